import type { Administration } from "../pages/index.js";
import { Badge, Card, Table } from "../pages/index.js";
import type { User } from "../sign-in/model.js";
import type { Console } from "./console.js";

export const RIGHTS = "/verwaltung/rechte";

/** What each account's roles add up to. */
export function addRightsPage(pages: Console, { permissions, tabs }: Administration<string>): void {
  pages.page(RIGHTS, "users", async (visit) => {
    const [{ users }, { roles }] = await Promise.all([pages.call(visit, "users"), pages.call(visit, "roles")]);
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
    return { title: "Wer darf was", actions: tabs(visit), body, width: "narrow" };
  });
}
