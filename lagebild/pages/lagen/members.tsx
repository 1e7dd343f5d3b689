/** Shows who takes part in a Lage. On these pages its lead adds and removes members, or hands the lead over. */
import type { VNode } from "preact";
import type { Group, GroupChange } from "../../../client/index.js";
import {
  ActionButton,
  Badge,
  Button,
  Card,
  Form,
  PageError,
  Table,
  usePageRequest,
} from "../../../common/web/pages/index.js";
import { leadOf } from "../../../schemas/lage/leadership.js";
import { lageTitleOf } from "../../rules/stored-report.js";
import type { StoredLage } from "../../stores/lage-store.js";
import { ExerciseBand } from "../marks.js";
import type { LagebildSite, LagebildRequest, PageDeps } from "../page-deps.js";
import { knownRecipients, RecipientPicker } from "../recipient-picker.js";
import { findLage, ownRoleIn } from "./own-role.js";

type MemberPageDeps = Pick<PageDeps, "client" | "db" | "lagen" | "outbox" | "network" | "memberships">;

const pathOf = ({ id }: StoredLage): string => `/lagen/${id}/beteiligte`;

export function Members({
  lage,
  deps,
}: {
  lage: StoredLage;
  deps: Pick<PageDeps, "client" | "outbox" | "network">;
}): VNode {
  const { network } = deps;
  const group = lage.membership?.group;
  const changeable = usePageRequest().may("lagen.approve") && ownRoleIn(deps, lage) === "lead";
  return (
    <Card
      title={lage.membership?.ended ? "Zuletzt Beteiligte" : "Beteiligte"}
      actions={changeable && <a href={pathOf(lage)}>Beteiligte ändern</a>}
    >
      {group ? (
        <ul class="plain-list">
          {group.members.map((oid) => (
            <li>
              {network.nameOf(oid)} {oid === leadOf(group, lage.opener) && <Badge tone="info">führt</Badge>}
            </li>
          ))}
        </ul>
      ) : (
        <p class="muted">
          Diese Meldungen kamen nicht über eine Lage-Gruppe. Wer sie sonst erhalten hat, weiß nur der Absender.
        </p>
      )}
    </Card>
  );
}

export function addMemberPages(site: LagebildSite, deps: MemberPageDeps): void {
  const { client, db, network, memberships } = deps;
  const findLedLage = (request: LagebildRequest): { lage: StoredLage; group: Group } => {
    const lage = findLage(deps, request.param("id"));
    if (lage.membership && ownRoleIn(deps, lage) === "lead") return { lage, group: lage.membership.group };
    throw new PageError(
      409,
      "Sie führen diese Lage nicht, oder sie ist geschlossen.",
      "Nur die führende Stelle einer offenen Lage ändert die Beteiligten.",
    );
  };

  function changeOf(owner: string, remove: string, add: string[]): { content: GroupChange; message: string } {
    if (owner) return { content: { owner }, message: `Die Führung liegt jetzt bei ${network.nameOf(owner)}.` };
    if (remove) return { content: { remove: [remove] }, message: `${network.nameOf(remove)} ist entfernt.` };
    return { content: { add }, message: `Aufgenommen: ${add.map((oid) => network.nameOf(oid)).join(", ")}.` };
  }

  site.page("/lagen/:id/beteiligte", "lagen.approve", async (request) => {
    const { lage, group } = findLedLage(request);
    const others = (await knownRecipients(deps, "vidal_reports")).filter(({ oid }) => !group.members.includes(oid));
    const ldd = await network.serviceOid("ldd");
    const buttons = (oid: string): VNode | string => {
      if (oid === leadOf(group, lage.opener)) return <Badge tone="info">führt</Badge>;
      if (oid === ldd) return "bleibt immer beteiligt";
      const name = network.nameOf(oid);
      return (
        <div class="row">
          <ActionButton
            action={pathOf(lage)}
            values={{ fuehrung: oid }}
            label={`Führung übergeben an ${name}`}
            confirm={`Die Führung an ${name} übergeben? Nur diese Stelle kann sie zurückgeben.`}
          >
            Führung übergeben
          </ActionButton>
          <ActionButton
            action={pathOf(lage)}
            values={{ entfernen: oid }}
            kind="danger"
            label={`Entfernen: ${name}`}
            confirm={`${name} erhält dann keine Meldungen zu dieser Lage mehr. Entfernen?`}
          >
            Entfernen
          </ActionButton>
        </div>
      );
    };
    const body = (
      <>
        {lage.exercise && <ExerciseBand />}
        <Card flush>
          <Table
            label="Beteiligte"
            rows={group.members}
            empty={null}
            columns={[
              { title: "Stelle", cell: (oid) => network.nameOf(oid) },
              { title: "Aktionen", untitled: true, cell: buttons },
            ]}
          />
        </Card>
        {others.length > 0 && (
          <Card title="Aufnehmen">
            <p class="muted">
              Wer aufgenommen wird, erhält alle weiteren Meldungen und kann die bisherigen aus dem Archiv laden.
            </p>
            <Form action={pathOf(lage)}>
              <RecipientPicker recipients={others} chosen={[]} />
              <div>
                <Button kind="primary">Aufnehmen</Button>
              </div>
            </Form>
          </Card>
        )}
      </>
    );
    return {
      title: "Beteiligte",
      lead: lageTitleOf(lage.latest.report),
      actions: (
        <a class="button" href={`/lagen/${lage.id}`}>
          Zur Lage
        </a>
      ),
      body,
      width: "narrow",
    };
  });

  site.action("/lagen/:id/beteiligte", "lagen.approve", async (request) => {
    const { lage, group } = findLedLage(request);
    const add = request.form.getAll("an");
    const remove = request.field("entfernen");
    const owner = request.field("fuehrung");
    if ([remove, owner].includes(await network.serviceOid("ldd"))) {
      throw new PageError(422, "Das Archiv bleibt beteiligt und führt nie.", "Wählen Sie eine andere Stelle.");
    }
    if (add.length === 0 && !remove && !owner)
      throw new PageError(422, "Sie haben niemanden ausgewählt.", "Gehen Sie zurück, und kreuzen Sie eine Stelle an.");
    const { content, message } = changeOf(owner, remove, add);
    const changed = await request.auditedSending({ action: "changeMembers", object: lage.id, content }, () =>
      client.groups.update(group.id, content),
    );
    await db.writeAndNotify((tx) => memberships.updateGroup(tx, changed));
    return { redirect: `/lagen/${lage.id}`, message };
  });
}
