import { expect, test } from "@jest/globals";
import { until } from "../support/until.js";
import { dataset, incident } from "../ucri1/incidents.js";
import { useBridges } from "../ucri1/sites.js";
import { useExtraLagemodule } from "./extra-lagemodule.js";
import { useNetwork } from "./network.js";

const network = useNetwork();
const startExtraLagemodul = useExtraLagemodule(network);
const startSite = useBridges();

test("a hand-over crosses the platform, until a rule forbids its sender to talk to that recipient", async () => {
  const extras = await Promise.all([startExtraLagemodul(), startExtraLagemodul()]);
  const [kv, rescue] = await Promise.all([
    startSite("kv", extras[0].profile, [{ id: "112", oid: extras[1].profile.oid, speaks: "ucri1" }]),
    startSite("112", extras[1].profile, [{ id: "kv", oid: extras[0].profile.oid, speaks: "ucri1" }]),
  ]);
  for (const [one, other] of [extras, extras.toReversed()])
    await until("each to know the other", () => one.client.registryEntry(other.profile.oid));
  rescue.els.intercept = ({ path }) => path === "/api/incidents" && [200, { status: "Accepted" }];
  expect(await kv.els.ask("POST", "handovers", dataset("112"))).toMatchObject({
    status: 200,
    body: { status: "Accepted" },
  });

  const admin = network.platformAdmin();
  const before = await admin.rules();
  try {
    await admin.setRules([{ effect: "deny", from: extras[0].oid, to: extras[1].oid }, ...before]);
    const trySend = () => extras[0].client.send(extras[1].profile.oid, "vidal_ucri1/message", {} as never);
    await until("the rule to arrive", () => trySend().catch(({ code }) => code === "FORBIDDEN_OID"));
    const barred = dataset("112");
    const classic = incident("112");
    const cause = expect.stringContaining("Rule 1 of the platform");
    expect(await kv.els.ask("POST", "handovers", barred)).toMatchObject({ status: 400, body: { cause } });
    await kv.els.ask("POST", "incidents", classic);
    expect(await kv.els.gets(classic.sharedIncidentId, "confirm")).toMatchObject({ status: "Rejected", cause });
    expect([barred.sharedIncidentID, classic.sharedIncidentId].flatMap((id) => rescue.els.taken(id))).toEqual([]);
  } finally {
    await admin.setRules(before);
  }
});
