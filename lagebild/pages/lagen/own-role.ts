import { PageError } from "../../../common/web/pages/index.js";
import { isLastReport } from "../../../schemas/lage/identifiers.js";
import { leadOf } from "../../../schemas/lage/leadership.js";
import type { StoredLage } from "../../stores/lage-store.js";
import type { PageDeps } from "../page-deps.js";

export function findLage({ lagen }: Pick<PageDeps, "lagen">, id: string): StoredLage {
  const lage = lagen.find(id);
  if (lage) return lage;
  throw new PageError(
    404,
    "Zu dieser Lage liegt hier keine Meldung vor.",
    "Prüfen Sie die Lage-ID, oder bitten Sie die führende Stelle um Aufnahme.",
  );
}

/**
 * Says whether this Lagebild leads a Lage or is a member of it. It has no role once it has left the group or the Lage
 * is closed, and a Schlussmeldung that still waits in the outbox counts as closing it.
 */
export function ownRoleIn(
  { client, outbox }: Pick<PageDeps, "client" | "outbox">,
  { id, opener, closed, membership }: StoredLage,
): "lead" | "member" | undefined {
  const closing = outbox
    .ofLage(id)
    .some(({ state, content }) => state === "waiting" && content.kind === "report" && isLastReport(content.report));
  if (closed || closing || !membership || membership.ended) return undefined;
  return leadOf(membership.group, opener) === client.oid ? "lead" : "member";
}
