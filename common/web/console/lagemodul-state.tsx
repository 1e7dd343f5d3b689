/** Shows a Lagemodul's state, both in its own console and in a node's. */
import type { VNode } from "preact";
import type { Static } from "typebox";
import type { ConnectionTestResult } from "../../protocol/link/wire-format.js";
import type { OperatorStatus } from "../../admin/api/lagemodul-schemas.js";
import {
  Badge,
  Card,
  TechnicalDetail,
  EmptyState,
  StatTiles,
  formatNumber,
  Notice,
  Table,
  type Tone,
} from "../pages/index.js";
import { OidLabel } from "./addresses.js";
import type { OidNames } from "./oid-names.js";

type Status = Static<typeof OperatorStatus>;
type Access = Status["accesses"][number];

const STATES: Record<Access["state"], [Tone, string]> = {
  ready: ["good", "bereit"],
  connected: ["warn", "Broker gestört"],
  down: ["bad", "getrennt"],
};

const STANDS_BACK = /^This Lagemodul stands back/;

/** German words for a Lagemodul's English alarms, which are recognised by their beginning. */
const ALARMS: [RegExp, what: string, remedy: string][] = [
  [
    STANDS_BACK,
    "Ein anderes Lagemodul mit demselben Zertifikat ist aktiv.",
    "Dieses nimmt keine Nachrichten an. Nutzen Sie das andere. Ist es fort oder das falsche, hilft hier „vidal lagemodul activate“.",
  ],
  [
    /^Accepted messages wait here/,
    "Angenommene Nachrichten kommen hier nicht hinaus.",
    "Senden Sie sie über das aktive Lagemodul noch einmal.",
  ],
  [
    /^A second Lagemodul/,
    "Ein zweites Lagemodul nutzt dasselbe Zertifikat.",
    "Schalten Sie es ab, oder geben Sie ihm ein eigenes.",
  ],
  [
    /^Changes of groups/,
    "Änderungen an Gruppen oder Register werden gebremst.",
    "Andere erfahren sie später. Suchen Sie das System, das so viele macht.",
  ],
  [
    /^This machine's clock/,
    "Die Uhr geht falsch.",
    "Die Fristen werden ausgeglichen. Prüfen Sie NTP auf beiden Seiten.",
  ],
  [
    /^This Lagemodul was removed/,
    "Das Lagemodul ist gesperrt oder entfernt.",
    "Fragen Sie die Verwaltung der Plattform.",
  ],
  [/^The register holds a newer/, "Im Register steht ein neueres Zertifikat.", "Starten Sie das Lagemodul damit."],
  [/^The certificate ends/, "Das Zertifikat läuft bald ab.", "Lassen Sie es von der CA erneuern."],
  [/^The store was found/, "Das Lagemodul läuft auf einer älteren Sicherung.", "Prüfen Sie, was seitdem fehlt."],
];

function Alarm({ text }: { text: string }): VNode {
  const [, what = "Das Lagemodul meldet eine Störung.", remedy = "Geben Sie diese Angabe an seinen Betrieb."] =
    ALARMS.find(([pattern]) => pattern.test(text)) ?? [];
  return (
    <Notice tone="bad" title={what}>
      {remedy}
      <TechnicalDetail text={text} />
    </Notice>
  );
}

export function isLoggedOut({ accesses }: Status): boolean {
  return accesses.some(({ reason }) => reason?.startsWith("Its operator has logged"));
}

function ConnectionNotice({ status, ready }: { status: Status; ready: number }): VNode | null {
  if (ready === status.accesses.length) return null;
  // A Lagemodul that stands back accepts nothing, and its alarm says so.
  if (status.alarms.some((text) => STANDS_BACK.test(text))) return null;
  const waits = "Nachrichten werden angenommen und warten bis zu ihrer Frist.";
  if (isLoggedOut(status)) {
    return (
      <Notice tone="bad" title="Das Lagemodul ist von der Plattform getrennt worden.">
        {waits} Verbinden Sie es wieder, sobald es geht.
      </Notice>
    );
  }
  const doctor = "Die Ursache findet „vidal doctor“ auf dem Rechner des Lagemoduls.";
  return ready === 0 ? (
    <Notice tone="bad" title="Kein Knoten ist bereit.">
      {waits} Dringendes bitte telefonisch. {doctor}
    </Notice>
  ) : (
    <Notice tone="warn" title="Ein Knoten fehlt.">
      Die Nachrichten laufen über den anderen. {doctor}
    </Notice>
  );
}

/** Warns, in the console of a service that is a participant, that its Lagemodul does not answer. */
export function LagemodulAwayNotice({ names }: { names: OidNames }): VNode | null {
  if (!names.outdated) return null;
  return (
    <Notice tone="bad" title="Das Lagemodul dieses Dienstes antwortet nicht.">
      Solange kommt keine Nachricht an, und jede wartet nur bis zu ihrer Frist. Prüfen Sie, ob es läuft.
    </Notice>
  );
}

/** Names a node. If the Lagemodul could not reach it and so has no OID, the node is looked up by its URL. */
export function NodeLabel({ url, node, names }: { url: string; node?: string; names: OidNames }): VNode {
  const oid = node ?? names.all("node").find((each) => each.url === url)?.oid;
  return oid ? <OidLabel oid={oid} names={names} /> : <>{url}</>;
}

function readinessTone(readyNodes: number, nodes: number): Tone {
  if (readyNodes === nodes) return "good";
  return readyNodes > 0 ? "warn" : "bad";
}

function routeLabel({ state, route, narrow }: Access): string {
  if (state === "down") return "–";
  const name = route === 0 ? "Hauptweg" : `Ersatzweg ${route}`;
  return narrow ? `${name}, schmalbandig` : name;
}

export function LagemodulState({ status, names }: { status: Status; names: OidNames }): VNode {
  const { accesses, inboxes, outbox, clockOffsetMs } = status;
  const ready = accesses.filter(({ state }) => state === "ready").length;
  const alarms = status.alarms.filter((text) => !accesses.some(({ url }) => text.startsWith(`${url}: `)));
  const tone = readinessTone(ready, accesses.length);
  const state = (access: Access): VNode => (
    <>
      <Badge tone={STATES[access.state][0]}>{STATES[access.state][1]}</Badge>
      {!isLoggedOut(status) && <TechnicalDetail text={access.reason} />}
    </>
  );

  return (
    <>
      <ConnectionNotice status={status} ready={ready} />
      {alarms.map((text) => (
        <Alarm text={text} />
      ))}
      <StatTiles
        items={[
          { label: "Knoten bereit", value: `${ready} von ${accesses.length}`, tone },
          { label: "Im Ausgang", value: formatNumber(outbox.waiting), note: "noch nicht bestätigt" },
          {
            label: "In den Eingängen",
            value: formatNumber(inboxes.reduce((sum, { waiting }) => sum + waiting, 0)),
            note: "noch nicht abgeholt",
          },
          { label: "Uhr", value: `${formatNumber(Math.abs(clockOffsetMs) / 1000)} s`, note: "Abstand zur Plattform" },
        ]}
      />
      <div class="columns">
        <Card title="Verbindungen" flush>
          <Table<Access>
            label="Verbindungen"
            rows={accesses}
            empty={<EmptyState title="Dieses Lagemodul arbeitet ohne Plattform." />}
            columns={[
              { title: "Knoten", cell: (access) => <NodeLabel {...access} names={names} /> },
              { title: "Zustand", cell: state },
              { title: "Weg", cell: routeLabel },
              { title: "Adresse", cell: ({ url }) => <span class="small muted">{url}</span> },
            ]}
          />
        </Card>
        <Card title="Eingänge" flush>
          <Table
            label="Eingänge"
            rows={inboxes.toSorted((one, other) => other.waiting - one.waiting)}
            empty={<EmptyState title="Noch kein Teilnehmer.">Der Betreiber legt sie am Lagemodul an.</EmptyState>}
            columns={[
              { title: "Teilnehmer", cell: ({ oid }) => <OidLabel oid={oid} names={names} /> },
              { title: "Wartend", number: true, cell: ({ waiting }) => waiting },
            ]}
          />
        </Card>
      </div>
    </>
  );
}

export type ConnectionTestRow = ConnectionTestResult & { subject: VNode; skipped?: boolean };

export function ConnectionTestTable({
  subject,
  results,
}: {
  subject: string;
  results: ConnectionTestRow[] | undefined;
}): VNode {
  const verdict = ({ passed, skipped }: ConnectionTestRow): VNode => {
    if (skipped) return <Badge tone="warn">nicht verbunden</Badge>;
    return passed ? <Badge tone="good">bestanden</Badge> : <Badge tone="bad">fehlgeschlagen</Badge>;
  };
  const advice = ({ passed, skipped, reason }: ConnectionTestRow): VNode | string | null => {
    if (skipped) return "Testen Sie am anderen Knoten.";
    if (passed) return null;
    return (
      <>
        Die Ursache findet „vidal doctor“ auf dem Rechner des Lagemoduls.
        <TechnicalDetail text={reason} />
      </>
    );
  };
  return (
    <Card title="Ergebnis" flush>
      <Table<ConnectionTestRow>
        label="Ergebnis"
        rows={results?.toSorted((one, other) => Number(one.passed) - Number(other.passed)) ?? []}
        empty={
          <EmptyState title="Noch kein Ergebnis.">
            Starten Sie den Test. Er dauert meist unter einer Sekunde.
          </EmptyState>
        }
        columns={[
          { title: subject, cell: (result) => result.subject },
          { title: "Ergebnis", cell: verdict },
          {
            title: "Hin und zurück",
            number: true,
            cell: ({ passed, milliseconds }) => (passed ? `${formatNumber(Math.round(milliseconds))} ms` : "–"),
          },
          { title: "Was tun", untitled: true, cell: advice },
        ]}
      />
    </Card>
  );
}
