import { expect, test } from "@jest/globals";
import { Lagen } from "../../client/lage.js";

const ID = "05158000.2607142105";
const stab = "1.2.3.1.276.5.1.1.58.0.1.2";
const fromMettmann = { id: "1.2.3.2.276.5.1.1.58.0.1.1.7", owner: stab };
const fromKoeln = { id: "1.2.3.2.276.5.1.3.15.0.1.1.7", owner: stab };

function resumeAmong(groups) {
  const account = { rootOid: "1.2.3", services: { ldd: "1.2.3.9" }, participants: [{ oid: stab, ags: "05158000" }] };
  const client = { oid: stab, account: async () => account, groups: { list: async () => groups } };
  return new Lagen(client).resume({ messageId: "m", report: { ReportId: ID } });
}

test("a Lage is never resumed in a group that an outsider named after it and handed over", async () => {
  expect((await resumeAmong([fromKoeln, fromMettmann])).group).toBe(fromMettmann);
  await expect(resumeAmong([fromKoeln])).rejects.toMatchObject({ code: "NOT_FOUND" });
});
