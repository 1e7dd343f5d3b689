/** Who takes part in a Lage. Its lead adds and removes them, or hands the lead over. */
import type { VNode } from "preact";
import type { Group, GroupChange } from "../../client/index.js";
import { Action, Badge, Button, Card, Form, PageError, Table, useVisit } from "../../common/pages/index.js";
import { titleOf } from "../rules/lage.js";
import type { Lage } from "../stores/lagen.js";
import type { Workplace } from "../workplace.js";
import { ExerciseBand } from "./marks.js";
import { knownRecipients, RecipientPicker } from "./recipients.js";
import type { LagebildSite, LagebildVisit } from "./site.js";
import { findLage, standingIn } from "./standing.js";

const pathOf = ({ id }: Lage): string => `/lagen/${id}/beteiligte`;

export function Members({ lage, workplace }: { lage: Lage; workplace: Workplace }): VNode {
  const { link } = workplace;
  const group = lage.membership?.group;
  const changeable = useVisit().may("lagen.approve") && standingIn(workplace, lage) === "lead";
  return (
    <Card
      title={lage.membership?.ended ? "Zuletzt Beteiligte" : "Beteiligte"}
      actions={changeable && <a href={pathOf(lage)}>Beteiligte ändern</a>}
    >
      {group ? (
        <ul class="plain-list">
          {group.members.map((oid) => (
            <li>
              {link.nameOf(oid)} {oid === group.owner && <Badge tone="info">führt</Badge>}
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

export function addMemberPages(site: LagebildSite, workplace: Workplace): void {
  const { client, file, link, memberships } = workplace;
  const led = (visit: LagebildVisit): { lage: Lage; group: Group } => {
    const lage = findLage(workplace, visit.param("id"));
    if (lage.membership && standingIn(workplace, lage) === "lead") return { lage, group: lage.membership.group };
    throw new PageError(
      409,
      "Sie führen diese Lage nicht, oder sie ist geschlossen.",
      "Nur die führende Stelle einer offenen Lage ändert die Beteiligten.",
    );
  };

  site.page("/lagen/:id/beteiligte", "lagen.approve", async (visit) => {
    const { lage, group } = led(visit);
    const others = (await knownRecipients(workplace, "vidal_reports")).filter(
      ({ oid }) => !group.members.includes(oid),
    );
    const ldd = await link.service("ldd");
    const buttons = (oid: string): VNode | string => {
      if (oid === group.owner) return <Badge tone="info">führt</Badge>;
      if (oid === ldd) return "bleibt immer beteiligt";
      const name = link.nameOf(oid);
      return (
        <div class="row">
          <Action
            action={pathOf(lage)}
            values={{ fuehrung: oid }}
            label={`Führung übergeben an ${name}`}
            confirm={`Die Führung an ${name} übergeben? Nur diese Stelle kann sie zurückgeben.`}
          >
            Führung übergeben
          </Action>
          <Action
            action={pathOf(lage)}
            values={{ entfernen: oid }}
            kind="danger"
            label={`Entfernen: ${name}`}
            confirm={`${name} erhält dann keine Meldungen zu dieser Lage mehr. Entfernen?`}
          >
            Entfernen
          </Action>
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
              { title: "Stelle", cell: (oid) => link.nameOf(oid) },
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
      lead: titleOf(lage.latest.report),
      actions: (
        <a class="button" href={`/lagen/${lage.id}`}>
          Zur Lage
        </a>
      ),
      body,
      width: "narrow",
    };
  });

  site.action("/lagen/:id/beteiligte", "lagen.approve", async (visit) => {
    const { lage, group } = led(visit);
    const add = visit.form.getAll("an");
    const remove = visit.field("entfernen");
    const owner = visit.field("fuehrung");
    if ([remove, owner].includes(await link.service("ldd"))) {
      throw new PageError(422, "Das Archiv bleibt beteiligt und führt nie.", "Wählen Sie eine andere Stelle.");
    }
    if (add.length === 0 && !remove && !owner)
      throw new PageError(422, "Sie haben niemanden ausgewählt.", "Gehen Sie zurück, und kreuzen Sie eine Stelle an.");
    const [content, message]: [GroupChange, string] = owner
      ? [{ owner }, `Die Führung liegt jetzt bei ${link.nameOf(owner)}.`]
      : remove
        ? [{ remove: [remove] }, `${link.nameOf(remove)} ist entfernt.`]
        : [{ add }, `Aufgenommen: ${add.map((oid) => link.nameOf(oid)).join(", ")}.`];
    const changed = await visit.auditedSending({ action: "changeMembers", object: lage.id, content }, () =>
      client.groups.update(group.id, content),
    );
    await file.change(() => memberships.note(changed));
    return { redirect: `/lagen/${lage.id}`, message };
  });
}
