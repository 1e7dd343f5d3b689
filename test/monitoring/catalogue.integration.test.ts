import { readFileSync } from "node:fs";
import { expect, test } from "@jest/globals";
import { parse } from "yaml";
import { MAX_ROWS, METRIC_SECTIONS } from "../../common/observe/metrics/catalogue.js";
import { prometheusText } from "../../common/observe/metrics/prometheus.js";
import { Histogram } from "../../common/observe/metrics/histogram.js";
import { NOTIFIED_FLAGS } from "../../common/observe/snmp/change-detector.js";
import { DEFAULT_ROOT } from "../../common/observe/snmp/config.js";
import { mibText } from "../../common/observe/snmp/mib-text.js";
import { vidal } from "../network/network.js";
import { manyLagemodule } from "./sample-monitor.js";

const read = (file) => readFileSync(file, "utf8");
const matches = (text, pattern) => [...new Set([...text.matchAll(pattern)].map((match) => match[1]))];
const rules = parse(read("deploy/prometheus/alerts.yml")).groups.flatMap((group) => group.rules);
const metrics = METRIC_SECTIONS.flatMap(({ metrics: declared, infoMetric }) => [
  ...Object.values(declared).flatMap(({ kind, prometheusName }) =>
    ["key", "name", "info", "note"].includes(kind) ? [] : prometheusName,
  ),
  ...(infoMetric ? [infoMetric] : []),
]).map((metric) => `vidal_${metric}`);

test("the MIB file is what the figures give: after a change, write it again with `vidal mib`", () => {
  expect(read("deploy/snmp/VIDAL-MIB.txt")).toBe(mibText(DEFAULT_ROOT));
});

test("`vidal mib` writes the file for another root, and refuses one that is no enterprise's", async () => {
  expect((await vidal(["mib", "--root", ".1.3.6.1.4.1.99999"])).stdout).toContain("::= { enterprises 99999 }");
  expect(await vidal(["mib", "--root", "1.2.3"])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("1.3.6.1.4.1"),
  });
});

test("the manual lists every metric and notification, and nothing names a metric that does not exist", () => {
  const manual = read("docs/monitoring.md") + read("docs/reference/metrics.md");
  expect(metrics.filter((metric) => !manual.includes(`\`${metric}\``))).toEqual([]);
  const events = NOTIFIED_FLAGS.flatMap(({ failure, recovery }) => [`vidal${failure}Event`, `vidal${recovery}Event`]);
  expect(matches(manual, /`(vidal\w+Event)`/g).sort()).toEqual(events.sort());
  for (const file of [
    "docs/monitoring.md",
    "docs/runbook.md",
    "deploy/prometheus/alerts.yml",
    "deploy/grafana/vidal.json",
  ]) {
    const named = matches(read(file), /\b(vidal_\w+)/g).map((name) => name.replace(/_bucket$/, ""));
    expect(named.filter((name) => !metrics.includes(name))).toEqual([]);
  }
});

test("each alert has a test and a paragraph in the runbook, and points to it", () => {
  const alerts = rules.map(({ alert }) => alert);
  expect(matches(read("docs/runbook.md"), /^## (.+)\n\n[^#\n]{40}/gm)).toEqual(alerts);
  const checks = parse(read("deploy/prometheus/alerts.test.yml")).tests.flatMap((each) => each.alert_rule_test);
  expect(checks.filter((check) => check.exp_alerts.length > 0).map((check) => check.alertname)).toEqual(alerts);
  for (const { alert, annotations } of rules)
    expect(annotations.runbook).toBe(`docs/runbook.md#${alert.toLowerCase()}`);
});

test("a figure that is not known is absent, a zero is there, and times are in seconds", async () => {
  const text = await prometheusText({
    lagemodul: [
      { oid: "1.1", name: "a", queued: 0, backlog: 1500, online: false },
      { oid: "1.2", name: "b" },
    ],
  });
  expect(text.split("\n").filter((line) => line.startsWith("vidal_"))).toEqual([
    'vidal_lagemodul_online{lagemodul="1.1",name="a"} 0',
    'vidal_queue_envelopes{lagemodul="1.1",name="a"} 0',
    'vidal_queue_backlog_seconds{lagemodul="1.1",name="a"} 1.5',
  ]);
});

test("a name stays one label whatever it holds, and a table has a last row", async () => {
  const text = await prometheusText({ lagemodul: [{ oid: "1.1", name: 'Köln"} 1\nvidal_ready{a="\\', online: true }] });
  expect(text).toContain('name="Köln\\"} 1\\nvidal_ready{a=\\"\\\\"} 1\n');
  const many = await prometheusText({ lagemodul: manyLagemodule(MAX_ROWS + 5) });
  expect(many.match(/^vidal_lagemodul_online/gm)).toHaveLength(MAX_ROWS);
});

test("a histogram's buckets include their bound and all below, and leave out a clock that was set back", async () => {
  const transit = new Histogram();
  for (const ms of [10, 11, 4_000_000, -5]) transit.observe(ms);
  const text = await prometheusText({ sent: { transit } });
  const lines = [
    'bucket{le="0.01"} 1',
    'bucket{le="0.025"} 2',
    'bucket{le="3600"} 2',
    'bucket{le="+Inf"} 3',
    "sum 4000.021",
  ];
  for (const line of lines) expect(text).toContain(`vidal_transit_seconds_${line}\n`);
});
