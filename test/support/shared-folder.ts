/**
 * Some checks read specifications and public data that may not be committed, from the folder `shared` beside the
 * repository. Where that folder is absent, each of those checks reports itself as skipped.
 */
import { existsSync } from "node:fs";
import { describe, test } from "@jest/globals";

export const shared = new URL("../../../shared/", import.meta.url);
export const hasShared = existsSync(shared);
export const describeWithShared = hasShared ? describe : describe.skip;
export const testWithShared = hasShared ? test : test.skip;

/** For a check that runs within other tests. Without this line in the report, nobody would see that it was off. */
export function reportSkippedWithoutShared(check: string): void {
  if (!hasShared) test.skip(`${check} (needs ../shared)`, () => undefined);
}
