import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { signClaim, supersedes, verifyClaim } from "../../common/protocol/link/epoch-claim.js";
import { attest } from "../../common/protocol/pki/attestation.js";
import { decideEpoch, nextClaim } from "../../lagemodul/uplink/epoch-rule.js";
import { holder, TRUST } from "../common/identities.js";

const METTMANN = "1.2.3.1.276.5.1.1.58.0.1";
const claimOf = (instance, epoch, more = {}) => ({ epoch, orderedEpoch: 0, instance, host: "pc", ...more });
const rival = (epoch, more = {}, issuedAt = 100) => ({ claim: claimOf("other", epoch, more), signer: { issuedAt } });
const fresh = { instance: "own", issuedAt: 100, claim: undefined, ordered: false };
const active = { ...fresh, claim: claimOf("own", 5) };
const order = { orderedEpoch: 8, displaced: "own" };
const running = { challenger: "own" };

test.each([
  ["the first of its certificate", fresh, undefined, "claim"],
  ["after a restart, a restore or a reinstall", fresh, rival(9), "claim"],
  ["after a restore from before an order", fresh, rival(9, { orderedEpoch: 9 }), "claim"],
  ["shown a proof that was made for an earlier run", fresh, rival(9, { challenger: "earlier" }), "claim"],
  ["beside a running one", fresh, rival(9, running), "standBack"],
  ["beside a running one with a newer certificate", fresh, rival(9, running, 101), "standBack"],
  ["beside a running one with an older certificate", fresh, rival(9, running, 99), "claim"],
  ["ordered to take over from a running one", { ...fresh, ordered: true }, rival(9, running), "claim"],
  ["active, at a node with an empty disk", active, undefined, "keep"],
  ["active, and shown an older epoch", active, rival(4, { ...running, orderedEpoch: 4 }), "keep"],
  ["back after a twin has taken over", active, rival(9, running), "standBack"],
  ["back after a twin has come and gone", active, rival(9), "claim"],
  ["back after an operator chose the twin, which is away", active, rival(9, order), "standBack"],
  ["shown an order that displaced another run", active, rival(9, { ...order, displaced: "earlier" }), "claim"],
  ["shown an order under an older certificate", active, rival(9, order, 99), "claim"],
])("a Lagemodul that is %s", (_case, own, other, decision) => {
  expect(decideEpoch(own, other)).toBe(decision);
});

test("a new claim supersedes both known ones whatever the clock shows, and forgets no order", () => {
  const epochs = fc.integer({ min: 1, max: 2 * Date.UTC(2100, 0) });
  const property = fc.property(epochs, epochs, fc.boolean(), (ours, theirs, ordered) => {
    const [own, other] = [claimOf("own", ours), claimOf("other", theirs, { orderedEpoch: theirs })];
    const next = nextClaim({ ...fresh, claim: own, ordered }, other, "pc");
    expect([supersedes(next, own), supersedes(next, other)]).toEqual([true, true]);
    expect(next.orderedEpoch).toBe(ordered ? next.epoch : theirs);
  });
  fc.assert(property, { seed: 5 });
});

test("of two claims to one epoch, exactly one wins", () => {
  const [one, other] = [claimOf("a", 5), claimOf("b", 5)];
  expect([supersedes(one, other), supersedes(other, one)]).toEqual([false, true]);
});

test("only the Lagemodul's own key makes a claim, even while its clock is wrong", async () => {
  const claim = claimOf("own", 5);
  const verify = async (jws) => verifyClaim(TRUST, await jws, METTMANN);
  const early = holder("lagemodul", METTMANN, { now: Date.now() + 7 * 86_400_000 });
  expect((await verify(signClaim(early, claim))).claim).toEqual(claim);
  await expect(verify(signClaim(holder("node", METTMANN), claim))).rejects.toThrow("not its own");
  await expect(verify(signClaim(holder("lagemodul", `${METTMANN}1`), claim))).rejects.toThrow("not its own");
  await expect(verify(attest(early, "vidal-record", claim, early.identity.notBefore))).rejects.toThrow("is wrong");
});
