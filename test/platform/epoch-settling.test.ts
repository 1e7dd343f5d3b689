/** One Lagemodul's side of the log-in, against nodes whose answers each test gives. */
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "@jest/globals";
import { createLog } from "../../common/base/log/log.js";
import { signClaim, supersedes, verifyClaim } from "../../common/protocol/link/epoch-claim.js";
import { createAuthority } from "../../common/protocol/pki/certificate-authority.js";
import { openStore } from "../../lagemodul/storage/schema.js";
import { Epoch } from "../../lagemodul/uplink/epoch.js";
import { holder, TRUST } from "../common/identities.js";
import { testRsaKey } from "../support/rsa-keys.js";

const METTMANN = "1.2.3.1.276.5.1.1.58.0.1";
const DAY_MS = 86_400_000;
const credentials = holder("lagemodul", METTMANN);
const dir = mkdtempSync(join(tmpdir(), "vidal-epoch-"));
const stores = [];
afterAll(async () => {
  for (const store of stores) await store.close();
  rmSync(dir, { recursive: true });
});

function start(instance) {
  const store = openStore(mkdtempSync(join(dir, "run-")));
  stores.push(store);
  const directory = { isRevoked: () => false };
  return new Epoch({ instance, credentials, store, directory, links: [], log: createLog("test", "silent") });
}

/** A session with a node that holds this claim, and at which nobody answers a challenge. */
function nodeHolding(claim, jws) {
  let best = claim && { claim, jws };
  const call = async (_method, _path, { body }) => {
    const shown = body.claim && (await verifyClaim(TRUST, body.claim));
    if (shown && (!best || !supersedes(best.claim, shown.claim))) best = shown;
    return best && best === shown ? { active: true } : { active: false, rival: best?.jws };
  };
  return { login: { epochs: true }, silenceMs: 1000, connection: { call } };
}

test("a lone Lagemodul whose clock is behind does not stand back for its own last run, which was activated", async () => {
  const tomorrow = Date.now() + DAY_MS;
  const lastRun = { epoch: tomorrow, orderedEpoch: tomorrow, instance: "last", host: "pc" };
  const epoch = start("own");
  await epoch.settle(nodeHolding(undefined));
  await epoch.settle(nodeHolding(lastRun, await signClaim(credentials, lastRun)));
  expect(epoch.standsBack).toBe(false);
});

test("a run that an operator has displaced stands back, even after its twin has restarted and gone", async () => {
  const node = nodeHolding(undefined);
  const [first, twin] = [start("first"), start("twin")];
  await first.settle(node);
  await twin.raise();
  await twin.settle(node);
  await start("restarted-twin").settle(node);
  await expect(first.settle(node)).rejects.toThrow("stands back");
});

test("a claim from a CA that the Lagemodul no longer trusts does not keep it out", async () => {
  const former = holder("lagemodul", METTMANN, {
    authority: createAuthority(await testRsaKey(2), "Frühere CA", "1.2.3", 365),
  });
  const lastRun = { epoch: 5, orderedEpoch: 0, instance: "last", host: "pc" };
  const node = nodeHolding(lastRun, await signClaim(former, lastRun));
  await expect(start("own").settle(node)).resolves.toBeUndefined();
});
