import { expect, test } from "@jest/globals";
import { signRecord } from "../../common/protocol/records/record.js";
import { until } from "../support/until.js";
import { atA, atB, nodes, uploaderAs } from "./two-nodes.js";

const ROUNDS = 20;
const fromB = uploaderAs(nodes[1]);

/** Runs `change` at node A again and again, each time while a far later version arrives from node B. */
async function cross(theirs, change) {
  for (let round = 1; round <= ROUNDS; round++) {
    const record = await signRecord(nodes[1], theirs(round));
    const [refusals] = await Promise.all([fromB([record]), change(round)]);
    expect(refusals).toEqual([]);
  }
}

test("a static group can be changed while its other versions arrive", async () => {
  const { id, owner } = await atA.createGroup({ description: "Rheinschiene", members: [] });
  const group = { kind: "group", id, owner, description: "Von B", members: [], handovers: [], deleted: false };
  await cross(
    (round) => ({ ...group, version: 10 * round }),
    async (round) => {
      const description = `Runde ${round}`;
      expect(await atA.updateGroup(id, { description })).toMatchObject({ description });
    },
  );
  const last = await atA.updateGroup(id, { description: "Zuletzt" });
  await until("the last version at node B", async () => (await atB.groups())[0].version === last.version);
  expect(await atB.groups()).toEqual([last]);
});

test.each([
  ["rules", { rules: [] }, () => atA.setRules([{ effect: "allow" }])],
  ["rekey", {}, () => atA.rotateKeys()],
])("a %s record can be written while others arrive from a node whose clock is ahead", async (kind, body, change) => {
  await cross((round) => ({ kind, ...body, version: Date.now() + 300_000 * round }), change);
});
