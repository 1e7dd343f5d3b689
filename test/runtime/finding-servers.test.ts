import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { homedir, tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "@jest/globals";
import { packagesToUnpack } from "../../cli/external-servers/debian-packages.js";
import { findRabbitMqHome } from "../../cli/external-servers/installed-servers.js";
import { findServers, installationAdvice } from "../../cli/external-servers/find-servers.js";
import { cacheDir } from "../../cli/external-servers/unpacked-servers.js";

const root = realpathSync(mkdtempSync(join(tmpdir(), "vidal servers ")));
afterAll(() => rmSync(root, { recursive: true }));

/** Lays out an installation, and gives a folder with a link to its start script. */
function installation(name, plugin) {
  const home = join(root, name);
  for (const folder of ["sbin", "links", `plugins/${plugin}`]) mkdirSync(join(home, folder), { recursive: true });
  writeFileSync(join(home, "sbin/rabbitmq-server"), "", { mode: 0o755 });
  symlinkSync("../sbin/rabbitmq-server", join(home, "links/rabbitmq-server"));
  return join(home, "links");
}

test("an installed RabbitMQ is used only if it is new enough and can federate", async () => {
  const unusable = [installation("old", "rabbitmq_federation-3.8.2.ez"), installation("bare", "rabbit-4.0.5")];
  const usable = installation("new", "rabbitmq_federation-3.10.8");
  expect(await findRabbitMqHome(unusable)).toBeUndefined();
  expect(await findRabbitMqHome([...unusable, usable])).toBe(join(root, "new"));
});

test("the servers' packages are always unpacked, libraries only where they are missing", () => {
  const plan = ["libc6", "libssl3", "liblzf1", "libtinfo6", "logrotate", "libpython3.11", "erlang-ssl", "redis-tools"]
    .map((name) => `Inst ${name} (1:2.3-4 Debian:12.9/stable, Debian-Security:12/stable-security [amd64]) []`)
    .join("\n");
  const installed = [
    "libc6 amd64 hold ok installed",
    "libssl3 i386 install ok installed",
    "libtinfo6 amd64 deinstall ok config-files",
    "erlang-ssl amd64 install ok installed",
  ].join("\n");
  expect(packagesToUnpack(plan, installed)).toEqual(["libssl3", "liblzf1", "libtinfo6", "erlang-ssl", "redis-tools"]);
});

test("the cache follows VIDAL_CACHE, then XDG_CACHE_HOME, then the home folder", () => {
  expect(cacheDir({ VIDAL_CACHE: "/a", XDG_CACHE_HOME: "/b" })).toBe("/a");
  expect(cacheDir({ VIDAL_CACHE: "", XDG_CACHE_HOME: "/b" })).toBe("/b/vidal");
  expect(cacheDir({})).toBe(join(homedir(), ".cache/vidal"));
});

test("servers that were found once are not fetched again", async () => {
  const servers = await findServers(() => {});
  const lines = [];
  expect(await findServers((line) => lines.push(line))).toEqual(servers);
  expect(lines).toEqual([]);
});

test("the advice names just what is missing", () => {
  expect(installationAdvice({})).toContain('"brew install rabbitmq redis"');
  expect(installationAdvice({ redis: { command: "redis-server", env: {} } })).toContain('"brew install rabbitmq"');
});
