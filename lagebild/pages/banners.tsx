/**
 * The warnings above every page: an outage, reports that may be missing, a disk that cannot be written, and outbox
 * items that have not arrived.
 */
import type { VNode } from "preact";
import { TechnicalDetail, Notice, Time, usePageRequest } from "../../common/web/pages/index.js";
import {
  hasFailed,
  isExercise,
  isLate,
  needsAttention,
  subjectOf,
  deliveryProblemOf,
  type OutboxItem,
} from "../rules/outbox-item.js";
import { CatchUpNotice } from "./catch-up-notice.js";
import { ExerciseMark } from "./marks.js";
import type { PageDeps } from "./page-deps.js";

type BannerDeps = Pick<PageDeps, "config" | "db" | "outbox" | "network" | "catchUp">;

const MAX_SHOWN = 3;

function titleFor({ state, repeated }: OutboxItem, failed: boolean): string {
  if (state !== "accepted" && !repeated) return "Nicht gesendet:";
  return failed ? "Nicht zugestellt:" : "Noch nicht bestätigt:";
}

function Undelivered({ item, deps: { network, config } }: { item: OutboxItem; deps: BannerDeps }): VNode {
  const failed = deliveryProblemOf(item, config.overdueMinutes * 60_000, Date.now()) === "failed";
  const late = isLate(item, config.overdueMinutes * 60_000, Date.now());
  const missing = item.recipients.filter((each) => (late ? each.state !== "committed" : hasFailed(each)));
  const names = missing
    .slice(0, MAX_SHOWN)
    .map(({ oid }) => network.nameOf(oid))
    .join(", ");

  return (
    <Notice tone={failed ? "bad" : "warn"} title={titleFor(item, failed)}>
      {isExercise(item) && <ExerciseMark />} {subjectOf(item)}
      {names && ` – ${names}${missing.length > MAX_SHOWN ? " und weitere" : ""}`}.{" "}
      <a href={`/ausgang/${item.messageId}`}>Zustellung prüfen</a>
    </Notice>
  );
}

export function Banners({ deps }: { deps: BannerDeps }): VNode {
  const { network, outbox, config, db, catchUp } = deps;
  const { outage } = network;
  const request = usePageRequest();
  const troubled = outbox
    .unsettled()
    .filter((each) => needsAttention(each, config.overdueMinutes * 60_000, Date.now()));
  const failed = ({ state, recipients }: OutboxItem): number =>
    Number(state === "refused" || recipients.some(hasFailed));
  troubled.sort((one, other) => failed(other) - failed(one));
  return (
    <>
      {outage && (
        <Notice
          tone="bad"
          title={`Keine Verbindung ${outage.of === "lagemodul" ? "zum Lagemodul" : "zur Lageplattform"}.`}
        >
          Seit <Time at={outage.since} short /> Uhr kommt nichts an; Sie sehen den letzten Stand.
          {request.may("lagen.write") && " Was Sie senden, wird gespeichert und geht später von selbst hinaus."} Melden
          Sie Dringendes per Telefon, und verständigen Sie den Betrieb.
          {request.may("accounts.change") && <TechnicalDetail text={outage.reason} />}
        </Notice>
      )}
      {!outage && <CatchUpNotice catchUp={catchUp} />}
      {db.writeFault && (
        <Notice tone="bad" title="Das Lagebild kann nichts speichern.">
          Neue Meldungen warten im Lagemodul. Der Betrieb muss Platz auf dem Datenträger schaffen.
        </Notice>
      )}
      {troubled.slice(0, MAX_SHOWN).map((item) => (
        <Undelivered item={item} deps={deps} />
      ))}
      {troubled.length > MAX_SHOWN && (
        <Notice tone="warn" title={`Weitere Sendungen ohne Bestätigung: ${troubled.length - MAX_SHOWN}.`}>
          <a href="/ausgang">Zum Ausgang</a>
        </Notice>
      )}
    </>
  );
}
