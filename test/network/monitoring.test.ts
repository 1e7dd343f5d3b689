import { expect, test } from "@jest/globals";
import { readiness, scrape } from "../monitoring/sample-monitor.js";
import { until } from "../support/until.js";
import { statusOf, receiveAndCommit, useNetwork, withId } from "./network.js";

const network = useNetwork();
const { client, oid, manifest } = network;
const ADHOC = "vidal_adhoc/adhoc";
const NOTE = { Subject: "Pegel", MessageText: "Die Düssel steigt." };

const metricsOf = (name) => scrape(manifest.metrics[name]);
/** Waits until a service's metrics match, and returns them. */
const waitForMetrics = (name, matches) =>
  until(`the metrics of ${name}`, async () => {
    const all = await metricsOf(name);
    return matches(all) && all;
  });
const valuesOf = (all, start) => Object.keys(all).flatMap((series) => (series.startsWith(start) ? all[series] : []));
const ofLagemodul = (all, metric, name) => valuesOf(all, `${metric}{lagemodul="${oid(name)}"`)[0];

test("every node, every Lagemodul, the LDD and the LDB are monitored, and ready", async () => {
  const services = Object.keys(manifest.processes).filter((name) => /^(node-|lagemodul-|ldd$|ldb$)/.test(name));
  for (const listed of [manifest.metrics, manifest.snmp])
    expect(Object.keys(listed)).toEqual(expect.arrayContaining(services));
  for (const name of services) await waitForMetrics(name, (all) => all.vidal_ready === 1);
  await waitForMetrics("ldd", (all) => all.vidal_archive_intact === 1);
});

test("a message is counted and timed at each step, and ages while it waits", async () => {
  const sender = "lagemodul-bezirk";
  const recipient = "lagemodul-land";
  const before = { sender: await metricsOf(sender), recipient: await metricsOf(recipient) };
  const risen = (all, from, ...series) => series.every((each) => all[each] > from[each]);
  const inbox = `{participant="${oid("land")}"}`;

  await expect(client("bezirk").sendText(oid("land"), ADHOC, "{}")).rejects.toMatchObject({ code: "INVALID_PAYLOAD" });
  const sentAt = Date.now();
  const { messageId } = await client("bezirk").send(oid("land"), ADHOC, NOTE);
  const stored = await waitForMetrics(recipient, (all) => all[`vidal_inbox_oldest_age_seconds${inbox}`] > 0.2);
  expect(stored[`vidal_inbox_messages${inbox}`]).toBeGreaterThan(0);
  expect(stored[`vidal_inbox_oldest_age_seconds${inbox}`]).toBeLessThan((Date.now() - sentAt) / 1000 + 60);
  const waiting = await waitForMetrics(sender, (all) => risen(all, before.sender, "vidal_transit_seconds_count"));
  expect(
    risen(waiting, before.sender, 'vidal_sends_total{outcome="accepted"}', 'vidal_sends_total{outcome="rejected"}'),
  ).toBe(true);
  expect(waiting.vidal_outbox_messages).toBeGreaterThan(0);
  expect(waiting.vidal_outbox_oldest_age_seconds).toBeGreaterThan(0.1);

  await receiveAndCommit(client("land"), withId(messageId));
  await statusOf(client("bezirk"), messageId);
  const done = await metricsOf(sender);
  expect(risen(done, before.sender, 'vidal_deliveries_total{outcome="delivered"}')).toBe(true);
  expect(done.vidal_delivery_seconds_sum - before.sender.vidal_delivery_seconds_sum).toBeGreaterThan(0.1);
  const arrivals = ["stored", "committed"].map((outcome) => `vidal_arrivals_total{outcome="${outcome}"}`);
  expect(risen(await metricsOf(recipient), before.recipient, ...arrivals)).toBe(true);
});

test("a node sees a Lagemodul go, and its queue grow and empty; the LDB behind it is not ready meanwhile", async () => {
  const name = "lagemodul-ldb";
  await network.kill(name);
  await client("mettmann").send(oid("ldb"), "vidal_statistics/missionStatisticsFilter", { Areas: ["05158000"] });
  const away = await waitForMetrics(
    "node-a",
    (all) =>
      ofLagemodul(all, "vidal_queue_backlog_seconds", name) > 0 &&
      ofLagemodul(all, "vidal_lagemodul_online", name) === 0,
  );
  expect(ofLagemodul(away, "vidal_lagemodul_connected", name)).toBe(0);
  expect(ofLagemodul(away, "vidal_queue_envelopes", name)).toBeGreaterThan(0);
  expect(ofLagemodul(away, "vidal_lagemodul_online", "lagemodul-koeln")).toBe(1);
  expect(valuesOf(await waitForMetrics("ldb", (all) => all.vidal_ready === 0), "vidal_clock_offset")).toEqual([]);

  await network.start(name);
  await waitForMetrics("node-a", (all) => ofLagemodul(all, "vidal_queue_envelopes", name) === 0);
  await waitForMetrics("ldb", (all) => all.vidal_ready === 1);
});

test("a Lagemodul with both nodes down is ready, warns of it, and tells no clock offset", async () => {
  await network.kill("node-a", "node-b");
  const cutOff = await waitForMetrics("lagemodul-koeln", (all) => valuesOf(all, "vidal_link_up").join() === "0,0");
  expect(valuesOf(cutOff, "vidal_clock_offset")).toEqual([]);
  const { status, warnings } = await readiness(manifest.metrics["lagemodul-koeln"]);
  expect([status, warnings.filter((warning) => warning.startsWith("https://")).length]).toEqual([200, 2]);
  await network.start("node-a", "node-b");
  await waitForMetrics("node-a", (all) => valuesOf(all, "vidal_federation_up").join() === "1");
  await waitForMetrics("lagemodul-koeln", (all) => valuesOf(all, "vidal_link_up").join() === "1,1");
});
