// Times backup and restore of large made-up data, for docs/backup.md: npm run build && node test/backup/measure.js
import { randomBytes } from "node:crypto";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Redis } from "ioredis";
import { restoreBackup } from "../../dist/cli/backup/restore.js";
import { takeBackup } from "../../dist/cli/backup/take.js";
import { freePortRange } from "../../dist/cli/supervisor/ports.js";
import { Supervisor } from "../../dist/cli/supervisor/supervisor.js";
import { redisSpec } from "../../dist/cli/external-servers/redis.js";
import { findServers } from "../../dist/cli/external-servers/find-servers.js";
import { generateBackupKey } from "../../dist/cli/backup/keys.js";
import { Store } from "../../dist/common/base/storage/store.js";

const dir = mkdtempSync(join(tmpdir(), "vidal-measure-"));
const { secretFile, publicKey } = await generateBackupKey();
const key = join(dir, "backup.key");
writeFileSync(key, secretFile);

async function timed(what, work) {
  const [start, cpu] = [performance.now(), process.cpuUsage()];
  const result = await work();
  const { user, system } = process.cpuUsage(cpu);
  const seconds = (ms) => (ms / 1000).toFixed(1);
  const peak = Math.round(process.resourceUsage().maxRSS / 1000);
  console.log(
    `${what}: ${seconds(performance.now() - start)} s, ${seconds((user + system) / 1000)} s of CPU, peak ${peak} MB`,
  );
  return result;
}

async function measure(name, settings, destroy) {
  const config = join(dir, `${name}.json`);
  const lagemodul = { oid: "1.2.3.1", url: "https://127.0.0.1:8443", username: name, password: "unused" };
  writeFileSync(config, JSON.stringify({ dataDir: name, lagemodul, ...settings }));
  const { file } = await timed(`${name} backup`, () => takeBackup({ config, out: dir, encryptTo: [publicKey] }));
  rmSync(join(dir, name), { recursive: true });
  await destroy?.();
  await timed(`${name} restore`, () => restoreBackup(file, { key }));
}

const supervisor = new Supervisor();
try {
  const store = new Store(join(dir, "ldd/archive.db"), { migrations: ["CREATE TABLE entries (message TEXT)"] });
  const fill =
    "WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 250000) INSERT INTO entries SELECT hex(randomblob(1000)) FROM n";
  await store.write((tx) => tx.run(fill));
  store.close();
  await measure("ldd");

  const redis = { port: await freePortRange(1), password: randomBytes(9).toString("hex") };
  const place = { name: "redis", dir: join(dir, "redis"), logFile: join(dir, "redis.log") };
  await supervisor.start(redisSpec({ ...place, ...redis, servers: await findServers(console.log) }));
  const client = new Redis({ ...redis, host: "127.0.0.1" });
  for (let batch = 0; batch < 100; batch++) {
    const keys = Array.from({ length: 1000 }, (_, i) => `vidal:ldb:units:${batch}.${i}`);
    await client.mset(keys.flatMap((name) => [name, randomBytes(250).toString("hex")]));
  }
  await measure("ldb", { redis }, () => client.flushall());
  console.log(/^cmdstat_eval:.*/m.exec(await client.info("commandstats"))[0]);
  client.disconnect();
} finally {
  await supervisor.stopAll();
  rmSync(dir, { recursive: true });
}
process.exit(0);
