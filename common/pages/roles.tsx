import type { VNode } from "preact";
import { refusal, type Role, type RoleDefinition } from "../sign-in/model.js";
import type { Administration } from "./administration.js";
import { Action, Button, Check, Faults, Field, Form } from "./form.js";
import { Card } from "./parts.js";
import { faultText } from "./refusal.js";
import type { Site } from "./site.js";
import { Table } from "./table.js";
import { NAME_HINT } from "./users.js";
import type { Page, Visit } from "./visit.js";

const ROLES = "/verwaltung/rollen";

const pathOf = (name: string): string => `${ROLES}/${encodeURIComponent(name)}`;

function definitionIn(visit: Visit): RoleDefinition {
  const { form } = visit;
  return {
    description: visit.field("description"),
    permissions: form.getAll("permissions"),
    totpRequired: form.has("totpRequired"),
  };
}

function RoleFields({ role, labels }: { role: RoleDefinition; labels: Record<string, string> }): VNode {
  return (
    <>
      <Field name="description" label="Beschreibung" value={role.description} attributes={{ maxLength: 200 }} />
      <fieldset>
        <legend>Rechte</legend>
        {Object.entries(labels).map(([value, label]) => (
          <Check name="permissions" value={value} label={label} checked={role.permissions.includes(value)} />
        ))}
      </fieldset>
      <fieldset>
        <legend>Anmeldung</legend>
        <Check name="totpRequired" label="Nur mit zweitem Faktor" checked={role.totpRequired} />
      </fieldset>
    </>
  );
}

function listPage<P extends string>(
  visit: Visit<P>,
  { accounts, tabs, permissions }: Administration<P>,
  fault?: string,
): Page {
  const rights = (role: Role): string => role.permissions.map((each) => permissions[each as P]).join("; ");
  const body = (
    <>
      <Faults faults={fault ? { name: fault } : {}} />
      <Card flush>
        <Table<Role>
          label="Rollen"
          rows={accounts.roles()}
          empty={null}
          columns={[
            { title: "Rolle", cell: ({ name, builtIn }) => (builtIn ? name : <a href={pathOf(name)}>{name}</a>) },
            { title: "Beschreibung", cell: (role) => (role.builtIn ? "Fest eingebaut" : role.description) },
            { title: "Rechte", cell: (role) => (role.builtIn ? "alle" : rights(role) || "keine") },
            { title: "Zweiter Faktor", cell: (role) => (role.totpRequired ? "Pflicht" : "freiwillig") },
          ]}
        />
      </Card>
      <Card title="Neue Rolle">
        <Form action={ROLES}>
          <Field
            name="name"
            label="Name"
            hint={NAME_HINT}
            value={visit.field("name")}
            required
            attributes={{ maxLength: 64, autocomplete: "off" }}
          />
          <RoleFields role={definitionIn(visit)} labels={permissions} />
          <div>
            <Button kind="primary">Rolle anlegen</Button>
          </div>
        </Form>
      </Card>
    </>
  );
  return { title: "Rollen", actions: tabs(visit), body, width: "narrow", status: fault ? 422 : 200 };
}

export function addRolePages<P extends string>(site: Site<P>, administration: Administration<P>): void {
  const { accounts, managing, permissions, tabs } = administration;
  const find = (name: string): Role | undefined => accounts.roles().find((role) => role.name === name.toLowerCase());
  const put = async (visit: Visit<P>, object: string): Promise<{ redirect: string; message: string }> => {
    const content = definitionIn(visit);
    await visit.audited({ action: "setRole", object, content }, () => accounts.setRole(object, content));
    return { redirect: ROLES, message: `Die Rolle ${object} ist gespeichert.` };
  };

  site.page(ROLES, managing, (visit) => listPage(visit, administration));

  site.page(`${ROLES}/:name`, managing, (visit) => {
    const role = find(visit.param("name"));
    if (!role) throw refusal("unknown-role", "There is no such role.");
    const path = pathOf(role.name);
    const body = (
      <Card>
        <Form action={path}>
          <RoleFields role={role} labels={permissions} />
          <div>
            <Button kind="primary">Speichern</Button>
          </div>
        </Form>
        <Action action={`${path}/loeschen`} kind="danger" confirm={`Die Rolle ${role.name} löschen?`}>
          Rolle löschen
        </Action>
      </Card>
    );
    return { title: `Rolle ${role.name}`, actions: tabs(visit), body, width: "narrow" };
  });

  site.action(ROLES, managing, async (visit) => {
    try {
      if (find(visit.field("name"))) throw refusal("name-taken", "This role exists already.");
      return await put(visit, visit.field("name"));
    } catch (error) {
      return listPage(visit, administration, faultText(error));
    }
  });

  site.action(`${ROLES}/:name`, managing, (visit) => put(visit, visit.param("name")));

  site.action(`${ROLES}/:name/loeschen`, managing, async (visit) => {
    const object = visit.param("name");
    await visit.audited({ action: "removeRole", object }, () => accounts.removeRole(object));
    return { redirect: ROLES, message: `Die Rolle ${object} ist gelöscht.` };
  });
}
