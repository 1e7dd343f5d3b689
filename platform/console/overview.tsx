import type { VNode } from "preact";
import { NodeAt } from "../../common/console/lagemodul-state.js";
import type { Names } from "../../common/console/names.js";
import type { NodeStatus, RegisteredLagemodul } from "../../common/management/platform-api.js";
import { Badge, Card, counted, Detail, Empty, Figures, formatNumber, Notice, Table } from "../../common/pages/index.js";
import type { Figure, Tone } from "../../common/pages/index.js";
import type { NodeConsole } from "./console.js";
import { byName, isAdmitted, pathOf, Standing, toneOf } from "./standing.js";

type Peer = NodeStatus["peers"][number];

const URGENCY: Tone[] = ["bad", "warn", "info", "good"];

function Troubles({ status: { broker, peers }, away }: { status: NodeStatus; away: number }): VNode {
  return (
    <>
      {!broker.accepting && (
        <Notice tone="bad" title="Der Broker dieses Standorts nimmt nichts an.">
          Die Lagemodule weichen auf den anderen Knoten aus. Prüfen Sie RabbitMQ, seinen Speicher und seine Platte.
          <Detail text={broker.reason} />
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
        <Notice tone="warn" title={`${counted(away, "Lagemodul ist", "Lagemodule sind")} getrennt.`}>
          Nachrichten dorthin warten bis zu ihrer Frist. Rufen Sie den Betreiber an.
        </Notice>
      )}
    </>
  );
}

function Sites({ status, names }: { status: NodeStatus; names: Names }): VNode {
  const own: Peer = { url: "", oid: status.oid, linked: true, federated: status.broker.accepting };
  const node = (site: Peer): VNode => (
    <>
      <Badge tone={site.linked ? "good" : "bad"}>
        {site === own ? "läuft (dieser Knoten)" : site.linked ? "verbunden" : "nicht erreichbar"}
      </Badge>
      <Detail text={site.reason} />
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
          { title: "Standort", cell: ({ url, oid }) => <NodeAt url={url} node={oid} names={names} /> },
          { title: "Knoten", cell: node },
          { title: "Nachrichten", cell: messages },
          { title: "Adresse", cell: ({ url }) => <span class="muted">{url || names.find(status.oid)?.url}</span> },
        ]}
      />
    </Card>
  );
}

function Tile({ lagemodul, names }: { lagemodul: RegisteredLagemodul; names: Names }): VNode {
  const { oid, state, participants, queueDepth, operator } = lagemodul;
  const present = participants.filter(({ status }) => status === "online" || status === "offline");
  const online = present.filter(({ status }) => status === "online");
  return (
    <li class={toneOf(lagemodul)}>
      <a href={pathOf(oid)}>{names.of(oid).replace(/^Lagemodul /, "")}</a>
      <Standing lagemodul={lagemodul} />
      <span class="small muted">
        {state === "away" ? `Telefon ${operator.techSupport.phone}` : `${online.length} von ${present.length} online`}
        {queueDepth !== undefined && ` · ${formatNumber(queueDepth)} wartend`}
      </span>
    </li>
  );
}

function share(label: string, good: number, all: number): Figure {
  return { label, value: `${good} von ${all}`, tone: good === all ? "good" : good > 0 ? "warn" : "bad" };
}

function figuresOf(lagemodule: RegisteredLagemodul[]): Figure[] {
  const members = lagemodule.flatMap(({ participants }) => participants.map(({ status }) => status));
  const count = (status: string): number => members.filter((each) => each === status).length;
  const depths = lagemodule.flatMap(({ queueDepth }) => queueDepth ?? []);
  const waiting = depths.length > 0 ? depths.reduce((sum, depth) => sum + depth) : undefined;
  return [
    share("Lagemodule verbunden", lagemodule.filter(({ state }) => state !== "away").length, lagemodule.length),
    { label: "Teilnehmer online", value: `${count("online")} von ${count("online") + count("offline")}` },
    { label: "Wartend am Knoten", value: formatNumber(waiting) },
  ];
}

export function addOverview(pages: NodeConsole): void {
  pages.page("/", "status", async (visit) => {
    const [status, names] = await Promise.all([pages.call(visit, "status"), pages.names()]);
    const register = pages.allows(visit, "register") ? await pages.call(visit, "register") : undefined;
    const lagemodule = register?.lagemodule.filter(isAdmitted).sort(byName);
    lagemodule?.sort((one, other) => URGENCY.indexOf(toneOf(one)) - URGENCY.indexOf(toneOf(other)));
    const working = Number(status.broker.accepting) + status.peers.filter(({ federated }) => federated).length;
    const sites = share("Standorte im Verbund", working, status.peers.length + 1);
    const body = (
      <>
        <Troubles status={status} away={lagemodule?.filter(({ state }) => state === "away").length ?? 0} />
        <Figures items={[sites, ...(lagemodule ? figuresOf(lagemodule) : [])]} />
        <Sites status={status} names={names} />
        {lagemodule && (
          <Card title="Lagemodule" actions={<span class="small muted">Gestörte zuerst</span>}>
            {lagemodule.length === 0 ? (
              <Empty title="Noch kein Lagemodul.">
                <a href="/register/aufnahme">Nehmen Sie das erste auf.</a>
              </Empty>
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
