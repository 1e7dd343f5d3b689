import { expect, test } from "@jest/globals";
import { until } from "../support/until.js";
import { useExtraLagemodule } from "./extra-lagemodule.js";
import { receiveAndCommit, statusOf, useNetwork, withId } from "./network.js";
import { NOTE } from "./raw-api.js";

const network = useNetwork();
const startExtraLagemodul = useExtraLagemodule(network);

test("a late message is handed out after its 504, and its resend in another spelling is not delivered again", async () => {
  const extra = await startExtraLagemodul({
    configure: ({ participants }) => ({
      keepLate: [participants[0].oid, "1.2.3.4"].map((participant) => ({ participant, days: 1 })),
    }),
  });
  const sender = network.client("mettmann");
  const send = (options) => sender.send(extra.client.oid, "vidal_adhoc/adhoc", NOTE, options);
  const { messageId } = await send({ timeoutSeconds: 10 });
  expect(await statusOf(sender, messageId)).toMatchObject({ statusCode: 504 });

  const isLate = (message) => message.messageId === messageId && message.late;
  await until("the mark", async () => (await extra.client.receive({ withProof: true })).some(isLate));
  expect(await receiveAndCommit(extra.client, withId(messageId))).toMatchObject({ late: true, data: NOTE });
  await send({ messageId: messageId.toUpperCase() });
  expect(await statusOf(sender, messageId)).toMatchObject({ statusCode: 200 });
  expect(await sender.messageState(messageId.toUpperCase())).toMatchObject({ messageId });
  expect((await extra.client.receive({ maxDelaySeconds: 0 })).filter(withId(messageId))).toEqual([]);
  expect((await extra.admin.status()).alarms).toContainEqual(expect.stringContaining("keepLate names 1.2.3.4,"));
});
