import type { VNode } from "preact";
import { randomPassword } from "../../../protocol/pki/password.js";
import type { Role, User, UserChange } from "../../../admin/accounts/users-and-roles.js";
import type { Accounts } from "../../../admin/accounts/accounts.js";
import { ActionButton, Button, Checkbox, FormErrors, Field, Form } from "../form.js";
import { Badge, Card, Facts, Notice } from "../components.js";
import { formErrorText } from "../page-error.js";
import type { PageRouter } from "../page-router.js";
import { Table } from "../table.js";
import { Time } from "../time.js";
import type { Page, PageRequest } from "../page-request.js";

export const USERS_PATH = "/verwaltung/konten";
export const NAME_HINT = "Buchstaben, Ziffern und . _ @ -";

interface UserPagesDeps<P extends string> {
  accounts: Accounts<P>;
  /** The permission that these pages need. */
  managing: P;
  /** Whether the forms have a field for bound certificates. */
  certificates?: boolean;
  tabs: (request: PageRequest<P>) => VNode;
}

const pathOf = (name: string): string => `${USERS_PATH}/${encodeURIComponent(name)}`;

function UserFields({ user, roles, certificates }: { user: UserChange; roles: Role[]; certificates?: boolean }): VNode {
  return (
    <>
      <Field name="fullName" label="Voller Name" value={user.fullName} attributes={{ maxLength: 200 }} />
      <fieldset class="field wide">
        <legend>Rollen</legend>
        <div>
          {roles.map(({ name, description, builtIn }) => (
            <Checkbox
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

function changeIn(request: PageRequest): UserChange {
  const certificates = request.form.get("certificates")?.split(/\s+/).filter(Boolean);
  return {
    fullName: request.field("fullName"),
    roles: request.form.getAll("roles"),
    disabled: request.form.has("disabled"),
    ...(certificates && { certificates }),
  };
}

function listPage<P extends string>(
  request: PageRequest<P>,
  { accounts, tabs, certificates }: UserPagesDeps<P>,
  error?: string,
): Page {
  const body = (
    <>
      <FormErrors errors={error ? { name: error } : {}} />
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
        <Form action={USERS_PATH}>
          <div class="fields">
            <Field
              name="name"
              label="Benutzername"
              hint={NAME_HINT}
              value={request.field("name")}
              required
              attributes={{ maxLength: 64, autocomplete: "off" }}
            />
            <UserFields user={changeIn(request)} roles={accounts.roles()} certificates={certificates} />
          </div>
          <div>
            <Button kind="primary">Konto anlegen</Button>
          </div>
        </Form>
      </Card>
    </>
  );
  return { title: "Konten", actions: tabs(request), body, width: "narrow", status: error ? 422 : 200 };
}

function userPage<P extends string>(
  request: PageRequest<P>,
  { accounts, tabs, certificates }: UserPagesDeps<P>,
  error?: string,
): Page {
  const user = accounts.user(request.param("name"));
  const path = pathOf(user.name);
  const shown = error ? changeIn(request) : user;
  const body = (
    <>
      <FormErrors errors={error ? { fullName: error } : {}} />
      <Card title="Angaben">
        <Form action={path}>
          <div class="fields">
            <UserFields user={shown} roles={accounts.roles()} certificates={certificates} />
          </div>
          <Checkbox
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
          <ActionButton action={`${path}/passwort`} confirm="Das bisherige Passwort gilt dann nicht mehr. Fortfahren?">
            Neues Passwort vergeben
          </ActionButton>
          {user.hasTotp && (
            <ActionButton action={`${path}/faktor`} confirm="Den zweiten Faktor entfernen?">
              Zweiten Faktor entfernen
            </ActionButton>
          )}
          <ActionButton action={`${path}/loeschen`} kind="danger" confirm={`Das Konto ${user.name} löschen?`}>
            Konto löschen
          </ActionButton>
        </div>
      </Card>
    </>
  );
  return { title: `Konto ${user.name}`, actions: tabs(request), body, width: "narrow", status: error ? 422 : 200 };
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
        <a href={USERS_PATH}>Zu den Konten</a>
      </p>
    </Card>
  );
  return { title: `Passwort für ${name}`, body, width: "narrow" };
}

export function addUserPages<P extends string>(site: PageRouter<P>, deps: UserPagesDeps<P>): void {
  const { accounts, managing } = deps;
  site.page(USERS_PATH, managing, (request) => listPage(request, deps));
  site.page(`${USERS_PATH}/:name`, managing, (request) => userPage(request, deps));

  site.action(USERS_PATH, managing, (request) => {
    const object = request.field("name");
    const content = changeIn(request);
    const password = randomPassword();
    const create = (): Promise<User> => accounts.createUser(object, { ...content, password, mustChangePassword: true });
    return request.audited({ action: "createUser", object, content }, create).then(
      ({ name }) => passwordPage(name, password),
      (error) => listPage(request, deps, formErrorText(error)),
    );
  });

  site.action(`${USERS_PATH}/:name`, managing, (request) => {
    const object = request.param("name");
    const content = changeIn(request);
    return request
      .audited({ action: "updateUser", object, content }, () => accounts.updateUser(object, content))
      .then(
        () => ({ redirect: USERS_PATH, message: `Das Konto ${object} ist gespeichert.` }),
        (error) => userPage(request, deps, formErrorText(error)),
      );
  });

  site.action(`${USERS_PATH}/:name/passwort`, managing, async (request) => {
    const object = request.param("name");
    const password = randomPassword();
    await request.audited({ action: "resetPassword", object }, () =>
      accounts.setPassword(object, password, { mustChangePassword: true }),
    );
    return passwordPage(object, password);
  });

  site.action(`${USERS_PATH}/:name/faktor`, managing, async (request) => {
    const object = request.param("name");
    await request.audited({ action: "resetTotp", object }, () => accounts.removeTotp(object));
    return { redirect: pathOf(object), message: "Der zweite Faktor ist entfernt." };
  });

  site.action(`${USERS_PATH}/:name/loeschen`, managing, async (request) => {
    const object = request.param("name");
    await request.audited({ action: "removeUser", object }, () => accounts.removeUser(object));
    return { redirect: USERS_PATH, message: `Das Konto ${object} ist gelöscht.` };
  });
}
