import type { VNode } from "preact";
import type { RecipientState } from "../../../client/index.js";
import {
  Badge,
  Card,
  TechnicalDetail,
  Loading,
  Notice,
  Table,
  Time,
  type Tone,
} from "../../../common/web/pages/index.js";
import type { NetworkState } from "../../network/network-state.js";
import { hasFailed, type OutboxItem } from "../../rules/outbox-item.js";

function badgeFor(recipient: RecipientState): [Tone, string] {
  if (recipient.state === "committed") return ["good", "zugestellt"];
  if (hasFailed(recipient))
    return ["bad", recipient.state === "refused" || recipient.statusCode === 502 ? "abgewiesen" : "Frist abgelaufen"];
  return recipient.state === "stored" ? ["warn", "noch nicht abgeholt"] : ["info", "unterwegs"];
}

export function DeliveryBadge({ item }: { item: OutboxItem }): VNode {
  const { state, recipients } = item;
  if (state !== "accepted")
    return state === "waiting" ? (
      <Badge tone="warn">wartet auf Versand</Badge>
    ) : (
      <Badge tone="bad">nicht gesendet</Badge>
    );
  if (recipients.length === 0) return <Badge tone="info">unterwegs</Badge>;
  const tones = recipients.map((each) => badgeFor(each)[0]);
  const tone = (["bad", "warn", "info"] as const).find((each) => tones.includes(each)) ?? "good";
  return (
    <Badge tone={tone}>
      {recipients.filter((each) => each.state === "committed").length} von {recipients.length} zugestellt
    </Badge>
  );
}

/** Shows each recipient's state. With `linked`, the card links to the item's own page, where it can be resent. */
export function Deliveries({
  title,
  item,
  network,
  linked,
}: {
  title: string;
  item: OutboxItem;
  network: NetworkState;
  linked?: boolean;
}): VNode {
  const { state, recipients, messageId, repeated, reason } = item;
  const mark = <DeliveryBadge item={item} />;
  const who = (recipient: RecipientState): VNode => (
    <>
      {network.nameOf(recipient.oid)}
      {!linked && recipient.state !== "committed" && network.phoneOf(recipient.oid) && (
        <div class="small muted">Technischer Kontakt: {network.phoneOf(recipient.oid)}</div>
      )}
      {hasFailed(recipient) && <TechnicalDetail text={recipient.reason} />}
    </>
  );
  return (
    <Card
      title={title}
      actions={
        linked ? (
          <>
            {mark}
            <a href={`/ausgang/${messageId}`}>Einzelheiten</a>
          </>
        ) : (
          mark
        )
      }
      flush={state === "accepted" && !reason}
    >
      {state === "waiting" && (
        <Notice tone="warn" title={repeated ? "Noch nicht erneut gesendet." : "Noch nicht beim Lagemodul."}>
          Die Sendung ist gespeichert und geht von selbst hinaus, sobald es antwortet. Nach einem Start oder einer
          Störung wartet eine Meldung zu einer laufenden Lage außerdem bis zu 30 Sekunden auf den Abgleich mit dem
          Archiv.
        </Notice>
      )}
      {state === "refused" && (
        <Notice tone="bad" title="Das Lagemodul hat die Sendung nicht angenommen.">
          Sie ist nicht hinausgegangen.
          <TechnicalDetail text={reason} />
        </Notice>
      )}
      {state === "accepted" && reason && (
        <Notice tone="bad" title="Das Lagemodul hat das erneute Senden abgelehnt.">
          Es bleibt beim Stand der früheren Sendung.
          <TechnicalDetail text={reason} />
        </Notice>
      )}
      {state === "accepted" && (
        <Table<RecipientState>
          label={title}
          rows={recipients}
          empty={<Loading what="Die Empfänger werden abgefragt" />}
          rowClass={(recipient) => (hasFailed(recipient) ? "bad" : undefined)}
          columns={[
            { title: "Empfänger", cell: who },
            { title: "Stand", cell: (each) => <Badge tone={badgeFor(each)[0]}>{badgeFor(each)[1]}</Badge> },
            { title: "Seit", cell: (each) => <Time at={each.committedAt ?? each.storedAt ?? each.offeredAt} short /> },
          ]}
        />
      )}
    </Card>
  );
}
