import type { VNode } from "preact";
import { accountError } from "../../../admin/accounts/account-error.js";
import type { Role, RoleDefinition } from "../../../admin/accounts/users-and-roles.js";
import type { Accounts } from "../../../admin/accounts/accounts.js";
import { ActionButton, Button, Checkbox, FormErrors, Field, Form } from "../form.js";
import { Card } from "../components.js";
import { formErrorText } from "../page-error.js";
import type { PageRouter } from "../page-router.js";
import { Table } from "../table.js";
import { NAME_HINT } from "./user-pages.js";
import type { Page, PageRequest } from "../page-request.js";

export const ROLES_PATH = "/verwaltung/rollen";

interface RolePagesDeps<P extends string> {
  accounts: Accounts<P>;
  /** The permission that these pages need. */
  managing: P;
  /** Every permission, with its German description. */
  permissions: Record<P, string>;
  tabs: (request: PageRequest<P>) => VNode;
}

const pathOf = (name: string): string => `${ROLES_PATH}/${encodeURIComponent(name)}`;

function definitionIn(request: PageRequest): RoleDefinition {
  const { form } = request;
  return {
    description: request.field("description"),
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
          <Checkbox name="permissions" value={value} label={label} checked={role.permissions.includes(value)} />
        ))}
      </fieldset>
      <fieldset>
        <legend>Anmeldung</legend>
        <Checkbox name="totpRequired" label="Nur mit zweitem Faktor" checked={role.totpRequired} />
      </fieldset>
    </>
  );
}

function listPage<P extends string>(
  request: PageRequest<P>,
  { accounts, tabs, permissions }: RolePagesDeps<P>,
  error?: string,
): Page {
  const rights = (role: Role): string => role.permissions.map((each) => permissions[each as P]).join("; ");
  const body = (
    <>
      <FormErrors errors={error ? { name: error } : {}} />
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
        <Form action={ROLES_PATH}>
          <Field
            name="name"
            label="Name"
            hint={NAME_HINT}
            value={request.field("name")}
            required
            attributes={{ maxLength: 64, autocomplete: "off" }}
          />
          <RoleFields role={definitionIn(request)} labels={permissions} />
          <div>
            <Button kind="primary">Rolle anlegen</Button>
          </div>
        </Form>
      </Card>
    </>
  );
  return { title: "Rollen", actions: tabs(request), body, width: "narrow", status: error ? 422 : 200 };
}

export function addRolePages<P extends string>(site: PageRouter<P>, deps: RolePagesDeps<P>): void {
  const { accounts, managing, permissions, tabs } = deps;
  const find = (name: string): Role | undefined => accounts.roles().find((role) => role.name === name.toLowerCase());
  const saveRole = async (request: PageRequest<P>, object: string): Promise<{ redirect: string; message: string }> => {
    const content = definitionIn(request);
    await request.audited({ action: "setRole", object, content }, () => accounts.setRole(object, content));
    return { redirect: ROLES_PATH, message: `Die Rolle ${object} ist gespeichert.` };
  };

  site.page(ROLES_PATH, managing, (request) => listPage(request, deps));

  site.page(`${ROLES_PATH}/:name`, managing, (request) => {
    const role = find(request.param("name"));
    if (!role) throw accountError("unknown-role", "There is no such role.");
    const path = pathOf(role.name);
    const body = (
      <Card>
        <Form action={path}>
          <RoleFields role={role} labels={permissions} />
          <div>
            <Button kind="primary">Speichern</Button>
          </div>
        </Form>
        <ActionButton action={`${path}/loeschen`} kind="danger" confirm={`Die Rolle ${role.name} löschen?`}>
          Rolle löschen
        </ActionButton>
      </Card>
    );
    return { title: `Rolle ${role.name}`, actions: tabs(request), body, width: "narrow" };
  });

  site.action(ROLES_PATH, managing, async (request) => {
    try {
      if (find(request.field("name"))) throw accountError("name-taken", "This role exists already.");
      return await saveRole(request, request.field("name"));
    } catch (error) {
      return listPage(request, deps, formErrorText(error));
    }
  });

  site.action(`${ROLES_PATH}/:name`, managing, (request) => saveRole(request, request.param("name")));

  site.action(`${ROLES_PATH}/:name/loeschen`, managing, async (request) => {
    const object = request.param("name");
    await request.audited({ action: "removeRole", object }, () => accounts.removeRole(object));
    return { redirect: ROLES_PATH, message: `Die Rolle ${object} ist gelöscht.` };
  });
}
