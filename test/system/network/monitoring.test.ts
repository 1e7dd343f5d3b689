import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "@jest/globals";
import { parse, stringify } from "yaml";
import { readDemoManifest } from "../../../cli/demo/manifest.js";
import { freePortRange } from "../../../cli/supervisor/ports.js";
import { readiness, scrape } from "../../monitoring/sample-monitor.js";
import { configOf, useExtraLagemodule } from "../../network/extra-lagemodule.js";
import { drain, useNetwork } from "../../network/network.js";
import { until } from "../../support/until.js";
import { run, scratch, snmp, startDaemon, startTrapReceiver, valuesIn } from "../monitoring-programs.js";

const network = useNetwork();
const startExtraLagemodul = useExtraLagemodule(network);
const { client, oid, manifest } = network;

test("each service's entries in demo.json serve promtool and snmpwalk, with the same figures", async () => {
  for (const [name, url] of Object.entries(manifest.metrics)) {
    const checked = await run("promtool", ["check", "metrics"], await (await fetch(url)).text());
    expect({ name, ...checked }).toMatchObject({ name, code: 0, all: "" });
    const values = valuesIn(await snmp("snmpwalk", manifest.snmp[name], [manifest.snmp[name].root]));
    expect(values["vidalServiceKind.0"]).toBe(name.split("-")[0]);
    expect(Number(values["vidalServiceStartedAt.0"])).toBe(Math.floor((await scrape(url)).vidal_start_time_seconds));
  }
  const table = valuesIn(await snmp("snmpbulkwalk", manifest.snmp["node-a"], ["vidalLagemodulTable"]));
  expect(Object.values(table)).toEqual(expect.arrayContaining([oid("lagemodul-koeln"), "Lagemodul Stadt Köln"]));
});

test("every query of the dashboard finds data, and every rule runs, in a Prometheus that scrapes the demo", async () => {
  const dir = join(scratch, "prometheus");
  cpSync("deploy/prometheus", dir, { recursive: true });
  const targets = parse(readFileSync(join(dir, "targets.yml"), "utf8")).map(({ labels }) => {
    return { labels, targets: [new URL(manifest.metrics[labels.instance]).host] };
  });
  writeFileSync(join(dir, "targets.yml"), stringify(targets));
  const file = join(dir, "prometheus.yml");
  writeFileSync(file, readFileSync(file, "utf8").replaceAll("15s", "2s"));
  const address = `127.0.0.1:${await freePortRange(1)}`;
  const flags = [`--config.file=${file}`, `--storage.tsdb.path=${dir}/data`, `--web.listen-address=${address}`];
  const prometheus = startDaemon("prometheus", flags);
  const api = async (path, parameters = {}) => {
    const answer = await (await fetch(`http://${address}/api/v1/${path}?${new URLSearchParams(parameters)}`)).json();
    if (answer.status !== "success") throw new Error(answer.error);
    return answer.data;
  };

  const statistics = { SenderAuthority: "Stadt Köln", SenderOfficer: "Lagedienst", Area: "05315000" };
  const report = { ...statistics, Items: [{ MissionID: 1, MissionsActive: 1 }] };
  const dashboard = JSON.parse(readFileSync("deploy/grafana/vidal.json", "utf8"));
  const queries = dashboard.panels.flatMap(({ targets = [] }) => targets.map(({ expr }) => expr));
  expect(queries.length).toBeGreaterThan(30);
  for (const expr of queries) {
    const query = expr.replaceAll("$instance", ".+").replaceAll("$__rate_interval", "1m");
    await until(query, async () => {
      if ((await api("query", { query })).result.some(({ value }) => value[1] !== "NaN")) return true;
      await client("koeln").send(oid("ldb"), "vidal_statistics/missionStatistics", report);
      await drain(client("koeln"));
    });
  }
  const [, selector, label] = /^label_values\((.*), (\w+)\)$/.exec(dashboard.templating.list[1].query);
  expect(await api(`label/${label}/values`, { "match[]": selector })).toHaveLength(targets.length);
  const { rules } = (await api("rules")).groups[0];
  expect(rules.filter(({ health }) => health !== "ok")).toEqual([]);
  await prometheus.stop();
});

test("a stalled broker: the node answers, is not ready and tells no depth, and a Lagemodul notifies its link", async () => {
  const port = await freePortRange(2);
  const agent = { ...manifest.snmp["node-b"], port: port + 1 };
  const receiver = await startTrapReceiver(port, agent);
  const settings = { ...agent, notify: [{ host: "127.0.0.1", port }], notifyAfterSeconds: 0 };
  const extra = await startExtraLagemodul({ configure: () => ({ snmp: settings }) });
  // The extra Lagemodul's certificate lasts only 30 days, which causes this first notification.
  await receiver.hears("vidalCertificateExpiringEvent", extra.oid, "own");

  const waitForMetrics = (name, matches) =>
    until(name, async () => {
      const all = await scrape(manifest.metrics[name]);
      return matches(all) && all;
    });
  const { url } = configOf(network, "node-b");
  const crossing = `vidal_federation_up{peer="${url}"}`;
  await waitForMetrics("node-a", (all) => all[crossing] === 1);
  receiver.output = "";
  const group = -readDemoManifest(network.dir).processes["broker-b"].pid;
  process.kill(group, "SIGSTOP");
  try {
    const depths = (all) => Object.keys(all).filter((series) => series.startsWith("vidal_queue"));
    await waitForMetrics("node-b", (all) => all.vidal_ready === 0 && depths(all).length === 0);
    expect(await readiness(manifest.metrics["node-b"])).toMatchObject({
      status: 503,
      faults: [expect.stringContaining("broker")],
    });
    const values = valuesIn(await snmp("snmpbulkwalk", manifest.snmp["node-b"], ["vidalMIB"]));
    expect(values["vidalServiceReady.0"]).toBe("2");
    expect(Object.keys(values).join()).not.toContain("LagemodulQueued");
    expect((await waitForMetrics("node-a", (all) => all[crossing] === 0)).vidal_ready).toBe(1);
    await receiver.hears("vidalLinkDownEvent", url, "Its broker takes no messages");
  } finally {
    process.kill(group, "SIGCONT");
  }
  await receiver.hears("vidalLinkUpEvent", url);
  await waitForMetrics("node-a", (all) => all[crossing] === 1);
  await network.platformAdmin().remove(extra.oid);
});
