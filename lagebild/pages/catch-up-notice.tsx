/** Says that the Lagebild is still catching up with the archive, or that it cannot know whether reports are missing. */
import type { VNode } from "preact";
import { formatCount, Notice, TechnicalDetail, usePageRequest } from "../../common/web/pages/index.js";
import type { CatchUp, CatchUpState } from "../network/catch-up.js";

const LISTED_LAGEN = 5;

function Behind({ children }: { children: string }): VNode {
  return (
    <Notice tone="warn" title="Das Lagebild holt auf.">
      {children} Bis dahin können Lagen fehlen und Zahlen veraltet sein.
    </Notice>
  );
}

function StateNotice({ state, showsLagen }: { state: CatchUpState; showsLagen: boolean }): VNode | null {
  const request = usePageRequest();
  switch (state.kind) {
    case "current":
      return null;
    case "emptyingInbox":
      return <Behind>{`Es liest noch ${formatCount(state.messages, "Nachricht", "Nachrichten")} ein.`}</Behind>;
    case "comparing":
      return <Behind>Es prüft beim Archiv, ob es Meldungen verpasst hat.</Behind>;
    case "fetching":
      return (
        <Behind>{`Es lädt noch Meldungen zu ${formatCount(state.lagen, "Lage", "Lagen")} aus dem Archiv.`}</Behind>
      );
    case "archiveAway":
      return (
        <Notice tone="warn" title="Ob Meldungen fehlen, lässt sich gerade nicht prüfen.">
          Der Abgleich mit dem Archiv (LDD) gelingt nicht; das Lagebild versucht es weiter. Neue Meldungen kommen
          trotzdem an. Fragen Sie im Zweifel die führende Stelle.
          {request.may("accounts.change") && <TechnicalDetail text={state.reason} />}
        </Notice>
      );
    case "cannotCompare":
      return showsLagen ? (
        <Notice tone="info" title="Ob Meldungen fehlen, kann dieses Lagebild nicht vollständig prüfen.">
          Der Betrieb hat den Abgleich mit dem Archiv nicht eingerichtet. Nach einem Ausfall können ganze Lagen oder
          ihre letzten Meldungen fehlen; fragen Sie dann die führende Stelle.
        </Notice>
      ) : null;
    case "cannotFetchClosed":
      return showsLagen ? (
        <Notice tone="info" title="Geschlossene Lagen kann dieses Lagebild nicht nachladen.">
          Der Betrieb des Archivs hat das nicht freigegeben. Nach einem Ausfall können Schlussmeldungen oder ganze
          geschlossene Lagen fehlen; fragen Sie dann die führende Stelle.
        </Notice>
      ) : null;
  }
}

export function CatchUpNotice({ catchUp }: { catchUp: CatchUp }): VNode {
  const { path } = usePageRequest();
  // What lasts for days is said only where Lagen are shown. On every page, people would stop reading it.
  const showsLagen = path === "/" || path.startsWith("/lagen");
  const unknown = showsLagen ? catchUp.unknownLagen() : [];
  const ids = unknown.slice(0, LISTED_LAGEN).join(", ") + (unknown.length > LISTED_LAGEN ? " und weitere" : "");
  return (
    <>
      <StateNotice state={catchUp.state} showsLagen={showsLagen} />
      {unknown.length > 0 && (
        <Notice tone="info" title={`Hier fehlen beendete Lagen: ${ids}.`}>
          Sie sind geschlossen oder ihre Gruppe ist aufgelöst, und das Archiv gibt sie nicht heraus. Fragen Sie bei
          Bedarf die führende Stelle.
        </Notice>
      )}
    </>
  );
}
