import { PageError } from "../../../common/web/pages/index.js";
import { isLastReport } from "../../../schemas/lage/identifiers.js";
import { leadOf } from "../../../schemas/lage/leadership.js";
import type { StoredLage } from "../../stores/lage-store.js";
import type { Backend } from "../../backend.js";

export function findLage({ lagen }: Backend, id: string): StoredLage {
  const lage = lagen.find(id);
  if (lage) return lage;
  throw new PageError(
    404,
    "Zu dieser Lage liegt hier keine Meldung vor.",
    "Prüfen Sie die Lage-ID, oder bitten Sie die führende Stelle um Aufnahme.",
  );
}

/** Our part in a Lage; none once it is closed, also by a Schlussmeldung that still waits in the outbox. */
export function ownRoleIn(
  { client, outbox }: Backend,
  { id, opener, closed, membership }: StoredLage,
): "lead" | "member" | undefined {
  const closing = outbox
    .ofLage(id)
    .some(({ state, content }) => state === "waiting" && content.kind === "report" && isLastReport(content.report));
  if (closed || closing || !membership || membership.ended) return undefined;
  return leadOf(membership.group, opener) === client.oid ? "lead" : "member";
}
