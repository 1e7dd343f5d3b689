import type { Administration } from "../pages/index.js";
import { Badge, Card, Table } from "../pages/index.js";
import type { User } from "../../admin/accounts/users-and-roles.js";
import type { AdminConsole } from "./admin-console.js";

export const PERMISSIONS_PATH = "/verwaltung/rechte";

/** Adds the page "Wer darf was", which lists for each permission the active users who have it through a role. */
export function addPermissionsPage(
  pages: AdminConsole,
  permissions: Record<string, string>,
  tabs: Administration<string>["tabs"],
): void {
  pages.page(PERMISSIONS_PATH, "users", async (request) => {
    const [{ users }, { roles }] = await Promise.all([pages.call(request, "users"), pages.call(request, "roles")]);
    const holds = (user: User, permission: string): boolean =>
      roles.some((role) => user.roles.includes(role.name) && (role.builtIn || role.permissions.includes(permission)));
    const holders = (permission: string): User[] => users.filter((user) => !user.disabled && holds(user, permission));
    const body = (
      <Card flush>
        <Table<string>
          label="Rechte"
          rows={Object.keys(permissions)}
          empty={null}
          columns={[
            { title: "Recht", cell: (name) => permissions[name] },
            { title: "Kennung", cell: (name) => <code class="nowrap">{name}</code> },
            {
              title: "Aktive Konten",
              cell: (name) => (
                <span class="row">
                  {holders(name).map((user) => (
                    <Badge>{user.name}</Badge>
                  ))}
                </span>
              ),
            },
          ]}
        />
      </Card>
    );
    return { title: "Wer darf was", actions: tabs(request), body, width: "narrow" };
  });
}
