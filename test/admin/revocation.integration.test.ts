import { expect, test } from "@jest/globals";
import { signRecord } from "../../common/protocol/records/record.js";
import { holder } from "../common/identities.js";
import { until } from "../support/until.js";
import { adminsAs, atA, atB, linked, nodes, uploaderAs } from "./two-nodes.js";

test("a revoked administrator is shut out of both nodes, and a colleague is not", async () => {
  const leaving = adminsAs("1.2.3.0.3.2");
  for (const admin of leaving) await admin.rules();
  await expect(atA.revoke("1.2.3.0.3.2")).rejects.toThrow("Nothing was revoked");
  for (const admin of leaving) await admin.rules();
  await atA.revoke("1.2.3.0.3.2", { unregistered: true });
  for (const admin of leaving) {
    await until("the revocation", async () => /revoked/.test(await admin.rules().then(String, String)));
    await expect(admin.setRules([])).rejects.toMatchObject({ code: expect.stringMatching(/FORBIDDEN|UNREACHABLE/) });
  }
  expect(await atB.rules()).toEqual([]);
});

test("a revoked node loses its links, and its records no longer get in through a Lagemodul", async () => {
  const upload = uploaderAs(holder("lagemodul", "1.2.3.1.276.5.1.1.58.0.1"));
  const passOn = async (effect, version) =>
    upload([await signRecord(nodes[1], { kind: "rules", version, rules: [{ effect }] })]);
  expect(await passOn("allow", 1)).toEqual([]);

  await expect(atB.revoke("1.2.3.0.1.2")).rejects.toThrow("at one of the others");
  await atA.revoke("1.2.3.0.1.2");
  await until("the links to end", async () => !(await linked(atA)) && !(await linked(atB)));
  expect(await passOn("deny", 2)).toEqual(["The certificate of 1.2.3.0.1.2 is revoked."]);
  expect(await atA.rules()).toEqual([{ effect: "allow" }]);
});
