import type { VNode } from "preact";
import { randomPassword } from "../pki/password.js";
import type { Role, User, UserChange } from "../sign-in/model.js";
import type { Administration } from "./administration.js";
import { Action, Button, Check, Faults, Field, Form } from "./form.js";
import { Badge, Card, Facts, Notice } from "./parts.js";
import { faultText } from "./refusal.js";
import type { Site } from "./site.js";
import { Table } from "./table.js";
import { Time } from "./time.js";
import type { Page, Visit } from "./visit.js";

const USERS = "/verwaltung/konten";
export const NAME_HINT = "Buchstaben, Ziffern und . _ @ -";

const pathOf = (name: string): string => `${USERS}/${encodeURIComponent(name)}`;

function UserFields({ user, roles, certificates }: { user: UserChange; roles: Role[]; certificates?: boolean }): VNode {
  return (
    <>
      <Field name="fullName" label="Voller Name" value={user.fullName} attributes={{ maxLength: 200 }} />
      <fieldset class="field wide">
        <legend>Rollen</legend>
        <div>
          {roles.map(({ name, description, builtIn }) => (
            <Check
              name="roles"
              value={name}
              label={name}
              hint={builtIn ? "Hat alle Rechte" : description}
              checked={user.roles?.includes(name)}
            />
          ))}
        </div>
      </fieldset>
      {certificates && (
        <Field
          name="certificates"
          label="Zertifikate"
          type="textarea"
          hint="SHA-256-Fingerabdrücke, einer je Zeile."
          value={user.certificates?.join("\n")}
          wide
        />
      )}
    </>
  );
}

function changeIn(visit: Visit): UserChange {
  const certificates = visit.form.get("certificates")?.split(/\s+/).filter(Boolean);
  return {
    fullName: visit.field("fullName"),
    roles: visit.form.getAll("roles"),
    disabled: visit.form.has("disabled"),
    ...(certificates && { certificates }),
  };
}

function listPage<P extends string>(
  visit: Visit<P>,
  { accounts, tabs, certificates }: Administration<P>,
  fault?: string,
): Page {
  const body = (
    <>
      <Faults faults={fault ? { name: fault } : {}} />
      <Card flush>
        <Table<User>
          label="Konten"
          rows={accounts.users()}
          empty={null}
          columns={[
            { title: "Benutzername", cell: ({ name }) => <a href={pathOf(name)}>{name}</a> },
            { title: "Voller Name", cell: (user) => user.fullName },
            { title: "Rollen", cell: (user) => user.roles.join(", ") || "keine" },
            { title: "Zweiter Faktor", cell: (user) => (user.hasTotp ? "ja" : "nein") },
            { title: "Zustand", cell: (user) => (user.disabled ? <Badge tone="bad">gesperrt</Badge> : "aktiv") },
            { title: "Letzte Anmeldung", cell: (user) => <Time at={user.lastSignInAt} /> },
          ]}
        />
      </Card>
      <Card title="Neues Konto">
        <Form action={USERS}>
          <div class="fields">
            <Field
              name="name"
              label="Benutzername"
              hint={NAME_HINT}
              value={visit.field("name")}
              required
              attributes={{ maxLength: 64, autocomplete: "off" }}
            />
            <UserFields user={changeIn(visit)} roles={accounts.roles()} certificates={certificates} />
          </div>
          <div>
            <Button kind="primary">Konto anlegen</Button>
          </div>
        </Form>
      </Card>
    </>
  );
  return { title: "Konten", actions: tabs(visit), body, width: "narrow", status: fault ? 422 : 200 };
}

function userPage<P extends string>(
  visit: Visit<P>,
  { accounts, tabs, certificates }: Administration<P>,
  fault?: string,
): Page {
  const user = accounts.user(visit.param("name"));
  const path = pathOf(user.name);
  const shown = fault ? changeIn(visit) : user;
  const body = (
    <>
      <Faults faults={fault ? { fullName: fault } : {}} />
      <Card title="Angaben">
        <Form action={path}>
          <div class="fields">
            <UserFields user={shown} roles={accounts.roles()} certificates={certificates} />
          </div>
          <Check
            name="disabled"
            label="Gesperrt"
            hint="Beendet alle Sitzungen und verhindert die Anmeldung."
            checked={shown.disabled}
          />
          <div>
            <Button kind="primary">Speichern</Button>
          </div>
        </Form>
      </Card>
      <Card title="Zugang">
        <div class="row">
          <Action action={`${path}/passwort`} confirm="Das bisherige Passwort gilt dann nicht mehr. Fortfahren?">
            Neues Passwort vergeben
          </Action>
          {user.hasTotp && (
            <Action action={`${path}/faktor`} confirm="Den zweiten Faktor entfernen?">
              Zweiten Faktor entfernen
            </Action>
          )}
          <Action action={`${path}/loeschen`} kind="danger" confirm={`Das Konto ${user.name} löschen?`}>
            Konto löschen
          </Action>
        </div>
      </Card>
    </>
  );
  return { title: `Konto ${user.name}`, actions: tabs(visit), body, width: "narrow", status: fault ? 422 : 200 };
}

function passwordPage(name: string, password: string): Page {
  const body = (
    <Card>
      <Notice tone="info" title="Dieses Passwort wird nur jetzt angezeigt.">
        Geben Sie es persönlich weiter. Bei der ersten Anmeldung muss es geändert werden.
      </Notice>
      <Facts
        rows={[
          ["Benutzername", name],
          ["Passwort", <code>{password}</code>],
        ]}
      />
      <p>
        <a href={USERS}>Zu den Konten</a>
      </p>
    </Card>
  );
  return { title: `Passwort für ${name}`, body, width: "narrow" };
}

export function addUserPages<P extends string>(site: Site<P>, administration: Administration<P>): void {
  const { accounts, managing } = administration;
  site.page(USERS, managing, (visit) => listPage(visit, administration));
  site.page(`${USERS}/:name`, managing, (visit) => userPage(visit, administration));

  site.action(USERS, managing, (visit) => {
    const object = visit.field("name");
    const content = changeIn(visit);
    const password = randomPassword();
    const create = (): Promise<User> => accounts.createUser(object, { ...content, password, mustChangePassword: true });
    return visit.audited({ action: "createUser", object, content }, create).then(
      ({ name }) => passwordPage(name, password),
      (error) => listPage(visit, administration, faultText(error)),
    );
  });

  site.action(`${USERS}/:name`, managing, (visit) => {
    const object = visit.param("name");
    const content = changeIn(visit);
    return visit
      .audited({ action: "updateUser", object, content }, () => accounts.updateUser(object, content))
      .then(
        () => ({ redirect: USERS, message: `Das Konto ${object} ist gespeichert.` }),
        (error) => userPage(visit, administration, faultText(error)),
      );
  });

  site.action(`${USERS}/:name/passwort`, managing, async (visit) => {
    const object = visit.param("name");
    const password = randomPassword();
    await visit.audited({ action: "resetPassword", object }, () =>
      accounts.setPassword(object, password, { mustChangePassword: true }),
    );
    return passwordPage(object, password);
  });

  site.action(`${USERS}/:name/faktor`, managing, async (visit) => {
    const object = visit.param("name");
    await visit.audited({ action: "resetTotp", object }, () => accounts.removeTotp(object));
    return { redirect: pathOf(object), message: "Der zweite Faktor ist entfernt." };
  });

  site.action(`${USERS}/:name/loeschen`, managing, async (visit) => {
    const object = visit.param("name");
    await visit.audited({ action: "removeUser", object }, () => accounts.removeUser(object));
    return { redirect: USERS, message: `Das Konto ${object} ist gelöscht.` };
  });
}
