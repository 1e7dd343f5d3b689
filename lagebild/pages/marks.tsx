/** Marks that mean the same on every page. */
import type { VNode } from "preact";
import { Badge, Detail, Notice, Time } from "../../common/pages/index.js";
import type { Copy } from "../network/ldb-copy.js";
import { newsTime } from "../rules/lage.js";
import type { Lage } from "../stores/lagen.js";

const LAGE_OLD_MS = 2 * 3_600_000;
const COPY_OLD_MS = 5 * 60_000;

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

export function StateMark({ lage }: { lage: Lage }): VNode {
  return <Badge tone={lage.state === "open" ? "info" : "plain"}>{STATES[lage.state]}</Badge>;
}

export function isOldLage({ state, latest }: Lage): boolean {
  return state === "open" && Date.now() - newsTime(latest) > LAGE_OLD_MS;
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

export function isOldCopy({ at, fault }: Copy): boolean {
  return fault !== undefined || (at !== undefined && Date.now() - at > COPY_OLD_MS);
}

/** Says so if what follows is not the LDB's current state. */
export function CopyNotice({ copy }: { copy: Copy }): VNode | null {
  if (!isOldCopy(copy)) return null;
  return (
    <Notice tone="warn" title={copy.fault ? "Die Lagedatenbank antwortet nicht." : "Diese Zahlen sind alt."}>
      {copy.at ? (
        <>
          Sie sehen den Stand von <Time at={copy.at} short /> Uhr (<Time at={copy.at} relative />
          ).
        </>
      ) : (
        "Es liegen noch keine Daten vor."
      )}{" "}
      Das Lagebild fragt von selbst weiter.
      <Detail text={copy.fault} />
    </Notice>
  );
}
