import { statSync } from "node:fs";
import { VidalError } from "../../common/base/errors.js";

/**
 * Refuses to work as root in another user's folder, since the files that root made would shut that user's service out.
 */
export function refuseRootIn(folder: string): void {
  const owner = statSync(folder, { throwIfNoEntry: false })?.uid ?? 0;
  if (process.geteuid?.() !== 0 || owner === 0) return;
  throw new VidalError(
    "FORBIDDEN",
    `${folder} belongs to user ${owner}, who could not use files made by root. Run as that user, as in "runuser -u vidal -- vidal …".`,
  );
}
