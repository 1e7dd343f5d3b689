import { expect, test } from "@jest/globals";
import { report } from "../ldd/signed-messages.js";
import { signInToLagebild } from "./lagebild-user.js";
import { useNetwork } from "./network.js";

const network = useNetwork();
const { lagebild } = network.manifest.consoles;

test("a Lagebild that first got a rival Sofortmeldung follows the LDD's opener", async () => {
  const land = await signInToLagebild(lagebild);
  const id = "05158000.2001020304";
  const first = (EventType) => report({ ReportId: id, ReportRootId: id, EventType });
  await network.client("bezirk").send(lagebild.oid, "vidal_reports/situationReport", first("Rivale"));
  await land.sees(`/lagen/${id}`, "Rivale");
  const mettmann = network.client("mettmann");
  const group = await mettmann.groups.create({
    description: `Lage ${id}`,
    members: [network.oid("ldd"), lagebild.oid],
  });
  await mettmann.send(group.id, "vidal_reports/situationReport", first("Deichbruch"));
  await land.sees(`/lagen?suche=${id}`, "Deichbruch");
  expect((await land.get(`/lagen/${id}`)).text).toContain("nicht von der führenden Stelle");
});
