/** Tests the metrics of an LDD and an LDB that run as real processes, without a Lagemodul. */
import { expect, test } from "@jest/globals";
import { serviceSpec } from "../../cli/demo/service-process.js";
import { freePortRange } from "../../cli/supervisor/ports.js";
import { LinkProxy } from "../chaos/link-proxy.js";
import { KOELN, LDB, METTMANN, openInProcessLdb, STATISTICS } from "../ldb/in-process-ldb.js";
import { PASSWORD, useRedis } from "../ldb/redis-servers.js";
import { archiveOf, createPki, LDD, newFolder, numberedReports, tamper } from "../ldd/signed-messages.js";
import { until } from "../support/until.js";
import { readiness, scrape } from "./sample-monitor.js";

const redis = useRedis();
const { archivist, sender } = createPki();

async function run(command, name, settings) {
  const port = await freePortRange(2);
  const account = { url: `https://127.0.0.1:${port + 1}`, username: command, password: "-", ...archivist.files };
  const config = () => ({
    lagemodul: { oid: command === "ldd" ? LDD : LDB, ...account },
    metrics: { port },
    ...settings,
  });
  await redis.supervisor.start(serviceSpec(newFolder(), { name, command, ports: [port], config }));
  const url = `http://127.0.0.1:${port}`;
  return {
    shows: (matches) => until("matching metrics", async () => [await scrape(url)].find(matches)),
    faults: async () => (await readiness(url)).faults.join(" "),
    url,
  };
}

test("an LDD finds a changed entry by itself, and its standby is ready only while it copies", async () => {
  const archive = await archiveOf(await numberedReports(await sender("Kreis Mettmann", METTMANN), 5));
  const port = await freePortRange(1);
  const [leader, standby] = await Promise.all([
    run("ldd", "leader", { dataDir: archive.dir, verifySeconds: 1, standby: { listen: { port } } }),
    run("ldd", "standby", { dataDir: newFolder(), follow: `https://127.0.0.1:${port}` }),
  ]);
  const sound = await leader.shows((all) => all.vidal_archive_intact === 1 && all.vidal_archive_uncopied_entries === 0);
  expect(sound).toMatchObject({ vidal_archive_entries: 5, vidal_archive_leading: 1, vidal_ready: 0 });
  expect(sound[`vidal_link_up{link="standby",peer="127.0.0.1:${port}"}`]).toBe(1);
  const copy = await standby.shows((all) => all.vidal_ready === 1);
  expect(copy).toMatchObject({ vidal_archive_entries: 5, vidal_archive_leading: 0 });

  tamper(archive, "UPDATE entries SET message = replace(message, 'Disponent 2', 'Disponent 3') WHERE position = 3");
  await leader.shows((all) => all.vidal_archive_intact === 0);
  expect((await readiness(leader.url)).warnings.join()).toContain("The first bad entry is 3 (changed)");

  await redis.supervisor.kill("leader");
  await standby.shows((all) => all.vidal_ready === 0);
  await redis.supervisor.stop("standby");
});

test("an LDB counts stale statistics, and says so when Redis is full or stalls, with no figure made up", async () => {
  const desk = await openInProcessLdb({ port: redis.port() });
  const report = {
    SenderAuthority: "a",
    SenderOfficer: "b",
    Area: "05158000",
    Items: [{ MissionID: 1 }, { MissionID: 2 }],
  };
  const hourAgo = Date.now() - 3_600_000;
  desk.now = Date.now();
  await desk.write(STATISTICS, report, { accepted: hourAgo });
  await desk.write(STATISTICS, report, { accepted: Date.now(), source: KOELN });
  desk.connection.close();
  const link = new LinkProxy("ldb", "redis", redis.port("proxy"), redis.port());
  const ldb = await run("ldb", "ldb", { redis: { port: link.port, password: PASSWORD } });
  const up = `vidal_link_up{link="redis",peer="127.0.0.1:${link.port}"}`;

  expect(await ldb.shows((all) => all[up] === 1 && all[`vidal_statistics_rows{sender="${KOELN}"}`])).toMatchObject({
    'vidal_database_records{dataset="statistics"}': 4,
    [`vidal_statistics_stale_rows{sender="${METTMANN}"}`]: 2,
    [`vidal_statistics_stale_rows{sender="${KOELN}"}`]: 0,
    [`vidal_statistics_last_report_timestamp_seconds{sender="${METTMANN}"}`]: hourAgo / 1000,
  });

  await redis.client().config("SET", "maxmemory", "1");
  await until("the advice on maxmemory", async () => (await ldb.faults()).includes("Raise its maxmemory"));
  await redis.client().config("SET", "maxmemory", "0");
  await ldb.shows((all) => all[up] === 1);

  link.stall();
  const stalled = await ldb.shows((all) => all[up] === 0 && !('vidal_database_records{dataset="units"}' in all));
  expect(Object.keys(stalled).filter((series) => /records|statistics/.test(series))).toEqual([]);
  link.heal();
  await ldb.shows((all) => all[up] === 1);
  await redis.supervisor.stop("ldb");
  link.cut();
});
