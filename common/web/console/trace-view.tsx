/** Shows one service's trace of a message: where the message is for each recipient, and the steps in the log. */
import type { VNode } from "preact";
import type { StepName } from "../../base/log/message-steps.js";
import { Badge, Card, EmptyState, Table, Time, type Tone } from "../pages/index.js";
import type { ServiceTrace, TraceStep } from "../../observe/trace/service-trace.js";
import { whereabouts, type MessagePlace } from "../../observe/trace/whereabouts.js";
import { OidLabel } from "./addresses.js";
import type { OidNames } from "./oid-names.js";

const STEPS: Record<StepName, string> = {
  accepted: "Vom Lagemodul des Absenders angenommen",
  uploaded: "An einen Knoten übergeben",
  queued: "Vom Broker des Knotens bestätigt",
  notRouted: "Vom Knoten abgelehnt",
  handedOver: "Vom Knoten ausgeliefert",
  turnedAway: "Vom Lagemodul des Empfängers abgewiesen",
  stored: "Vom Lagemodul des Empfängers gespeichert",
  forwarded: "Von einem fremden UCRM angenommen",
  notForwarded: "Von einem fremden UCRM abgelehnt",
  archived: "Vom LDD archiviert",
  handled: "Von der LDB verarbeitet",
  committed: "Vom Empfänger bestätigt",
  refused: "Vom Empfänger abgelehnt",
  expired: "Im Eingang des Empfängers verfallen",
  reported: "Endgültiger Status beim Absender vermerkt",
};

const REASON = "Den Grund nennt der Status, den der Absender erhält.";
const PLACES: Record<MessagePlace, [Tone, where: string, next: string]> = {
  outbox: ["warn", "im Ausgang", "Prüfen Sie die Verbindungen am Lagemodul des Absenders."],
  platform: ["info", "auf der Plattform", "Dauert das an, suchen Sie auch am anderen Knoten und beim Absender."],
  recipientAway: ["bad", "Empfänger getrennt", "Sie wartet, bis sein Lagemodul zurück ist. Rufen Sie dort an."],
  handedOver: ["info", "ausgeliefert", "Den Rest zeigt das Lagemodul des Absenders oder des Empfängers."],
  turnedAway: ["bad", "abgewiesen", REASON],
  inbox: ["warn", "im Eingang", "Das System des Empfängers hat sie nicht bestätigt. Rufen Sie dort an."],
  expired: ["bad", "nicht bestätigt", "Die Frist ist abgelaufen. Lassen Sie erneut senden, oder rufen Sie an."],
  refused: ["bad", "abgelehnt", REASON],
  delivered: ["good", "zugestellt", "Nichts zu tun."],
};

function SearchExtent({ trace: { searchedFrom, cutShort } }: { trace: ServiceTrace }): VNode {
  return (
    <p class="small muted">
      {searchedFrom && `Das Log wurde ab dem ${searchedFrom.split("-").reverse().join(".")} (UTC) durchsucht.`}
      {cutShort && " Für den Rest reichte die Zeit nicht. Suchen Sie die Kennung im Ordner „logs“ des Dienstes."}
    </p>
  );
}

export function TraceView({ trace, names }: { trace: ServiceTrace; names: OidNames }): VNode {
  if (trace.steps.length === 0 && !trace.outbox) {
    return (
      <Card>
        <EmptyState title="Dieser Dienst kennt die Nachricht nicht.">
          Prüfen Sie die Kennung, und suchen Sie am Lagemodul des Absenders. Schritte stehen nur im Log, wenn es
          mindestens auf „info“ steht.
        </EmptyState>
        <SearchExtent trace={trace} />
      </Card>
    );
  }
  const named = (oid: string | undefined): VNode | undefined =>
    oid ? <OidLabel oid={oid} names={names} /> : undefined;
  const what = ({ step, statusCode, code }: TraceStep): string =>
    [STEPS[step], statusCode && `Status ${statusCode}`, code && `Code ${code}`].filter(Boolean).join(", ");
  return (
    <>
      <Card title="Verbleib, soweit dieser Dienst ihn kennt" flush>
        <Table
          label="Verbleib"
          rows={whereabouts([trace])}
          empty={
            <EmptyState title="Die Empfänger sind hier nicht bekannt.">
              Suchen Sie am Lagemodul des Absenders.
            </EmptyState>
          }
          columns={[
            { title: "Empfänger", cell: ({ recipient }) => named(recipient) },
            { title: "Stand", cell: ({ place }) => <Badge tone={PLACES[place][0]}>{PLACES[place][1]}</Badge> },
            { title: "Was tun", cell: ({ place }) => PLACES[place][2] },
          ]}
        />
      </Card>
      <Card title="Schritte" flush>
        <Table<TraceStep>
          label="Schritte"
          rows={trace.steps}
          empty={<EmptyState title="Im Log steht kein Schritt.">Stellen Sie es für künftige auf „info“.</EmptyState>}
          columns={[
            { title: "Zeit", cell: ({ time }) => <Time at={time} seconds /> },
            { title: "Schritt", cell: what },
            { title: "Absender", cell: ({ source }) => named(source) },
            {
              title: "Für",
              cell: ({ recipients: all = [] }) => (all.length > 1 ? `${all.length} Empfänger` : named(all[0])),
            },
            { title: "Gegenstelle", cell: ({ peer }) => named(peer) },
          ]}
        />
      </Card>
      {trace.cutShort && <SearchExtent trace={trace} />}
    </>
  );
}
