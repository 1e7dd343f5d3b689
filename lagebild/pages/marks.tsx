/** The badges and notices that several pages share: for an Übung, for a Lage's state, and for old data. */
import type { VNode } from "preact";
import { Badge, TechnicalDetail, Notice, Time } from "../../common/web/pages/index.js";
import type { CachedDataset } from "../network/ldb-cache.js";
import { contentTimeOf } from "../rules/stored-report.js";
import type { StoredLage } from "../stores/lage-store.js";

const LAGE_OLD_MS = 2 * 3_600_000;
const DATASET_OLD_MS = 5 * 60_000;

const STATES = { open: "offen", closed: "geschlossen", left: "nicht mehr beteiligt", shelved: "ausgeblendet" };

export function ExerciseMark(): VNode {
  return <span class="badge exercise">ÜBUNG</span>;
}

export function ExerciseBand(): VNode {
  return (
    <p class="exercise-band">
      <strong>ÜBUNG – kein echtes Ereignis</strong>
    </p>
  );
}

export function StateMark({ lage }: { lage: StoredLage }): VNode {
  return <Badge tone={lage.state === "open" ? "info" : "plain"}>{STATES[lage.state]}</Badge>;
}

export function isOldLage({ state, latest }: StoredLage): boolean {
  return state === "open" && Date.now() - contentTimeOf(latest) > LAGE_OLD_MS;
}

export function Age({ at, old }: { at: string | undefined; old: boolean }): VNode {
  return old ? (
    <Badge tone="warn">
      alt: <Time at={at} relative />
    </Badge>
  ) : (
    <Time at={at} relative />
  );
}

export function isStaleDataset({ fetchedAt, failure }: CachedDataset): boolean {
  return failure !== undefined || (fetchedAt !== undefined && Date.now() - fetchedAt > DATASET_OLD_MS);
}

/** Warns if the data that follows on the page is not the LDB's current state. */
export function StaleDatasetNotice({ cached }: { cached: CachedDataset }): VNode | null {
  if (!isStaleDataset(cached)) return null;
  return (
    <Notice tone="warn" title={cached.failure ? "Die Lagedatenbank antwortet nicht." : "Diese Zahlen sind alt."}>
      {cached.fetchedAt ? (
        <>
          Sie sehen den Stand von <Time at={cached.fetchedAt} short /> Uhr (<Time at={cached.fetchedAt} relative />
          ).
        </>
      ) : (
        "Es liegen noch keine Daten vor."
      )}{" "}
      Das Lagebild fragt von selbst weiter.
      <TechnicalDetail text={cached.failure} />
    </Notice>
  );
}
