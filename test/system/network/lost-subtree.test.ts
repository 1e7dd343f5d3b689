import { randomInt } from "node:crypto";
import { expect, test } from "@jest/globals";
import { ServiceAdmin } from "../../../client/index.js";
import { ADHOC, deliver, note } from "../../network/admin-steps.js";
import { certify, useExtraLagemodule } from "../../network/extra-lagemodule.js";
import { useNetwork } from "../../network/network.js";
import { until } from "../../support/until.js";

const network = useNetwork();
const startExtraLagemodul = useExtraLagemodule(network);

test("a gateway's message that a renewed certificate no longer covers gets 502, and holds up no other", async () => {
  const gateway = `2.25.${randomInt(1e9)}`;
  let isCovered = true;
  const withGateway = ({ participants, accounts: [account] }) => ({
    participants: [...participants, { oid: gateway, systemName: "Gateway", gateway: true }],
    accounts: [{ ...account, oids: [...account.oids, gateway] }],
  });
  const configure = (base, { sparePort }) => (isCovered ? withGateway(base) : { metrics: { port: sparePort } });
  const extra = await startExtraLagemodul({ subtrees: [gateway], configure });
  await extra.admin.logOutOfPlatform();
  const { messageId } = await extra.client.send(network.oid("koeln"), ADHOC, note(), { source: `${gateway}.7` });
  await extra.stop();

  isCovered = false;
  extra.tls = certify(network.dir, "lagemodul", [extra.oid], { days: 400 });
  await extra.start();
  await deliver(extra.client, network.client("koeln"));
  const admin = new ServiceAdmin(extra.adminProfile);
  const recipient = await until("the gateway's status", async () =>
    (await admin.trace(messageId)).outbox?.find(({ statusCode }) => statusCode),
  ).finally(() => admin.close());
  expect(recipient).toMatchObject({ state: "refused", statusCode: 502 });
  await until("a status without alarms", async () => {
    const { alarms, outbox } = await extra.admin.status();
    return alarms.length === 0 && outbox.waiting === 0;
  });
  await until("readiness", async () => (await fetch(`http://127.0.0.1:${extra.sparePort}/readyz`)).ok);
});
