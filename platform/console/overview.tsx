import type { VNode } from "preact";
import { NodeLabel } from "../../common/web/console/lagemodul-state.js";
import type { OidNames } from "../../common/web/console/oid-names.js";
import type { NodeStatus, RegisteredLagemodul } from "../../common/admin/api/node-schemas.js";
import {
  Badge,
  Card,
  formatCount,
  TechnicalDetail,
  EmptyState,
  StatTiles,
  formatNumber,
  Notice,
  Table,
} from "../../common/web/pages/index.js";
import type { StatTile, Tone } from "../../common/web/pages/index.js";
import type { NodeConsole } from "./node-console.js";
import { byName, isAdmitted, lagemodulPath, LagemodulBadges, toneOf } from "./state-badges.js";

type Peer = NodeStatus["peers"][number];

const URGENCY: Tone[] = ["bad", "warn", "info", "good"];

function StatusWarnings({ status: { broker, peers }, away }: { status: NodeStatus; away: number }): VNode {
  return (
    <>
      {!broker.accepting && (
        <Notice tone="bad" title="Der Broker dieses Standorts nimmt nichts an.">
          Die Lagemodule weichen auf den anderen Knoten aus. Prüfen Sie RabbitMQ, seinen Speicher und seine Platte.
          <TechnicalDetail text={broker.reason} />
        </Notice>
      )}
      {peers.some(({ linked }) => !linked) && (
        <Notice tone="bad" title="Ein anderer Standort ist nicht erreichbar.">
          Änderungen gelten hier sofort und dort nach seiner Rückkehr. Prüfen Sie seinen Knoten und die Leitung.
        </Notice>
      )}
      {broker.accepting && peers.some(({ linked, federated }) => linked && !federated) && (
        <Notice tone="warn" title="Zwischen den Standorten laufen keine Nachrichten.">
          Prüfen Sie den Broker des anderen Standorts und die Föderation.
        </Notice>
      )}
      {away > 0 && (
        <Notice tone="warn" title={`${formatCount(away, "Lagemodul ist", "Lagemodule sind")} getrennt.`}>
          Nachrichten dorthin warten bis zu ihrer Frist. Rufen Sie den Betreiber an.
        </Notice>
      )}
    </>
  );
}

function TwinWarnings({ status: { twins = [] }, names }: { status: NodeStatus; names: OidNames }): VNode {
  return (
    <>
      {twins.map(({ lagemodul, address }) => (
        <Notice tone="bad" title={`${names.of(lagemodul)} läuft doppelt.`}>
          Ein zweites Lagemodul meldet sich von {address} mit demselben Zertifikat. Rufen Sie den Betreiber an: Er muss
          eines der beiden abschalten. Kennt er das zweite nicht, sperren Sie das Zertifikat.
        </Notice>
      ))}
    </>
  );
}

function Sites({ status, names }: { status: NodeStatus; names: OidNames }): VNode {
  const own: Peer = { url: "", oid: status.oid, linked: true, federated: status.broker.accepting };
  const linkText = (site: Peer): string => {
    if (site === own) return "läuft (dieser Knoten)";
    return site.linked ? "verbunden" : "nicht erreichbar";
  };
  const node = (site: Peer): VNode => (
    <>
      <Badge tone={site.linked ? "good" : "bad"}>{linkText(site)}</Badge>
      <TechnicalDetail text={site.reason} />
    </>
  );
  const messages = (site: Peer): VNode => {
    const [yes, no] = site === own ? ["Broker nimmt an", "Broker gestört"] : ["in beide Richtungen", "kein Austausch"];
    return <Badge tone={site.federated ? "good" : "bad"}>{site.federated ? yes : no}</Badge>;
  };
  return (
    <Card title="Standorte" flush>
      <Table<Peer>
        label="Standorte"
        rows={[own, ...status.peers]}
        empty={null}
        columns={[
          { title: "Standort", cell: ({ url, oid }) => <NodeLabel url={url} node={oid} names={names} /> },
          { title: "Knoten", cell: node },
          { title: "Nachrichten", cell: messages },
          { title: "Adresse", cell: ({ url }) => <span class="muted">{url || names.find(status.oid)?.url}</span> },
        ]}
      />
    </Card>
  );
}

function Tile({ lagemodul, names }: { lagemodul: RegisteredLagemodul; names: OidNames }): VNode {
  const { oid, state, participants, queueDepth, operator } = lagemodul;
  const present = participants.filter(({ status }) => status === "online" || status === "offline");
  const online = present.filter(({ status }) => status === "online");
  return (
    <li class={toneOf(lagemodul)}>
      <a href={lagemodulPath(oid)}>{names.of(oid).replace(/^Lagemodul /, "")}</a>
      <LagemodulBadges lagemodul={lagemodul} />
      <span class="small muted">
        {state === "away" ? `Telefon ${operator.techSupport.phone}` : `${online.length} von ${present.length} online`}
        {queueDepth !== undefined && ` · ${formatNumber(queueDepth)} wartend`}
      </span>
    </li>
  );
}

function ratioTile(label: string, good: number, all: number): StatTile {
  const value = `${good} von ${all}`;
  if (good === all) return { label, value, tone: "good" };
  return { label, value, tone: good > 0 ? "warn" : "bad" };
}

function summaryTiles(lagemodule: RegisteredLagemodul[]): StatTile[] {
  const members = lagemodule.flatMap(({ participants }) => participants.map(({ status }) => status));
  const count = (status: string): number => members.filter((each) => each === status).length;
  const depths = lagemodule.flatMap(({ queueDepth }) => queueDepth ?? []);
  const waiting = depths.length > 0 ? depths.reduce((sum, depth) => sum + depth) : undefined;
  return [
    ratioTile("Lagemodule verbunden", lagemodule.filter(({ state }) => state !== "away").length, lagemodule.length),
    { label: "Teilnehmer online", value: `${count("online")} von ${count("online") + count("offline")}` },
    { label: "Wartend am Knoten", value: formatNumber(waiting) },
  ];
}

export function addOverviewPage(pages: NodeConsole): void {
  pages.page("/", "status", async (request) => {
    const [status, names] = await Promise.all([pages.call(request, "status"), pages.names()]);
    const register = pages.allows(request, "register") ? await pages.call(request, "register") : undefined;
    const lagemodule = register?.lagemodule.filter(isAdmitted).sort(byName);
    lagemodule?.sort((one, other) => URGENCY.indexOf(toneOf(one)) - URGENCY.indexOf(toneOf(other)));
    const working = Number(status.broker.accepting) + status.peers.filter(({ federated }) => federated).length;
    const sites = ratioTile("Standorte im Verbund", working, status.peers.length + 1);
    const body = (
      <>
        <StatusWarnings status={status} away={lagemodule?.filter(({ state }) => state === "away").length ?? 0} />
        <TwinWarnings status={status} names={names} />
        <StatTiles items={[sites, ...(lagemodule ? summaryTiles(lagemodule) : [])]} />
        <Sites status={status} names={names} />
        {lagemodule && (
          <Card title="Lagemodule" actions={<span class="small muted">Gestörte zuerst</span>}>
            {lagemodule.length === 0 ? (
              <EmptyState title="Noch kein Lagemodul.">
                <a href="/register/aufnahme">Nehmen Sie das erste auf.</a>
              </EmptyState>
            ) : (
              <ul class="tiles">
                {lagemodule.map((lagemodul) => (
                  <Tile lagemodul={lagemodul} names={names} />
                ))}
              </ul>
            )}
          </Card>
        )}
      </>
    );
    const lead = `Aus Sicht von ${status.name}, Version ${status.version}`;
    return { title: "Übersicht", lead, body, live: true, refreshSeconds: 5 };
  });
}
