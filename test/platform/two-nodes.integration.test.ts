/** What two real nodes enforce against Lagemodule, which this test plays over the link's own routes. */
import { createPublicKey } from "node:crypto";
import { expect, test } from "@jest/globals";
import { LIMITS } from "../../common/base/limits.js";
import { signClaim } from "../../common/protocol/link/epoch-claim.js";
import { readFrames } from "../../common/protocol/link/read-frames.js";
import { INSTANCE_HEADER, NODE_BASE } from "../../common/protocol/link/wire-format.js";
import { recordDigest, signRecord } from "../../common/protocol/records/record.js";
import { newMessageKey } from "../../lagemodul/register/message-key.js";
import { atA, atB, connectionAs, nodes, restartAlone } from "../admin/two-nodes.js";
import { holder } from "../common/identities.js";
import { until } from "../support/until.js";

const [A, B] = [0, 1];
const OPERATOR = { operatorName: "Kreis", operatorShortName: "K", techSupport: { phone: "0", "e-mail": "-" } };
const KEY = { kid: "1", jwk: createPublicKey(newMessageKey()).export({ format: "jwk" }) };
const REFUSED = { code: "CONFLICT", message: expect.stringContaining("is the active one") };
const lagemodulNumber = (number) => holder("lagemodul", `1.2.3.1.276.5.1.1.58.0.${number}`);

/** One run of a Lagemodul at one node. Without an `instance` it calls as a released Lagemodul does. */
function run(lagemodul, node, instance?) {
  const connection = connectionAs(lagemodul, node, instance && { [INSTANCE_HEADER]: instance });
  const post = (path, body) => connection.call("POST", `${NODE_BASE}/${path}`, { body });
  const entry = {
    kind: "entry",
    oid: lagemodul.identity.oid,
    operator: OPERATOR,
    encryptionKey: KEY,
    participants: [],
  };
  return {
    post,
    claim: async (epoch, signer = lagemodul) =>
      post("epoch", { claim: await signClaim(signer, { epoch, orderedEpoch: 0, instance, host: "pc" }) }),
    async publish(version) {
      const jws = await signRecord(lagemodul, { ...entry, version });
      return { jws, ...(await post("records", { records: [jws] })) };
    },
    async stream(more = {}) {
      const body = { session: instance ?? "released", version: "0", online: [], ...more };
      const answer = await connection.stream("POST", `${NODE_BASE}/stream`, { body });
      const stream = {
        frames: [],
        ended: false,
        records: () => stream.frames.flatMap(({ records, type }) => (type === "records" ? records : [])),
      };
      const read = async () => {
        for await (const frame of readFrames(answer, () => undefined)) stream.frames.push(frame);
      };
      void Promise.allSettled([read()]).then(() => (stream.ended = true));
      return stream;
    },
  };
}

test("a higher epoch at one node ends the old instance at both, also after a restart", async () => {
  const lagemodul = lagemodulNumber(1);
  const [old, next] = [run(lagemodul, B, "old"), run(lagemodul, A, "next")];
  expect(await old.claim(5)).toEqual({ active: true });
  await old.publish(1);
  const stream = await old.stream();
  await expect(next.claim(9, nodes[A])).rejects.toMatchObject({ code: "UNTRUSTED" });
  expect(await next.claim(6)).toEqual({ active: true });
  await until("the old stream to end", () => stream.ended);

  await restartAlone(B, async () => {
    const again = run(lagemodul, B, "old");
    expect(await again.claim(5)).toMatchObject({ active: false });
    await expect(again.stream()).rejects.toMatchObject(REFUSED);
    await expect(again.publish(2)).rejects.toMatchObject(REFUSED);
    await expect(again.post("envelopes", {})).rejects.toMatchObject(REFUSED);
    expect(await run(lagemodul, B, "next").publish(2)).toMatchObject({ refusals: [] });
  });
});

test("a released twin gives way to one with a claim, and both nodes report it", async () => {
  const lagemodul = lagemodulNumber(2);
  const [released, upgraded] = [run(lagemodul, A), run(lagemodul, A, "upgraded")];
  await released.publish(1);
  const first = await released.stream();
  await upgraded.claim(1);
  const second = await upgraded.stream();
  await until("the released twin's stream to end", () => first.ended);
  await expect(released.stream()).rejects.toMatchObject(REFUSED);
  await expect(released.publish(2)).rejects.toMatchObject(REFUSED);
  await until("the active one to be told", () => second.frames.some(({ type }) => type === "twin"));
  const names = async (admin) => (await admin.status()).twins.some((twin) => twin.lagemodul === lagemodul.identity.oid);
  await until("both nodes to know", async () => (await names(atA)) && (await names(atB)));

  await upgraded.post("logout", { session: "upgraded" });
  await until("the released one to be admitted again", () => released.stream());
});

test("of a flood of entries, only the burst reaches another Lagemodul, and the latest is held", async () => {
  const [flooder, other] = [run(lagemodulNumber(3), A), run(lagemodulNumber(4), A)];
  await other.publish(1);
  const stream = await other.stream();
  const startedAt = performance.now();
  let last;
  for (let version = 1; version <= 80; version++) last = await flooder.publish(version);
  expect(last.refusals).toEqual([expect.stringContaining("held")]);
  const { inventory } = await flooder.post("records/inventory", {});
  expect(inventory.map(([, digest]) => digest)).toContain(recordDigest(last.jws));

  const marker = await other.publish(2);
  await until("the marker", () => stream.records().includes(marker.jws));
  const refill = ((performance.now() - startedAt) / 1000) * LIMITS.entryBytesPerSecond;
  const floodBytes = stream.records().join("").length - marker.jws.length;
  expect(floodBytes).toBeGreaterThanOrEqual(LIMITS.entryBurstBytes);
  expect(floodBytes).toBeLessThanOrEqual(LIMITS.entryBurstBytes + refill + last.jws.length);
});
