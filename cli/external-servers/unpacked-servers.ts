/**
 * Provides RabbitMQ, Erlang and Redis on a Debian or Ubuntu machine that lacks them, without root.
 *
 * Installing a package needs root, but downloading and extracting it does not. The packages come from the machine's own
 * apt sources (debian-packages.ts), and are extracted into a folder in the user's cache. The programs expect to lie
 * under /usr, so `serversIn` gives them an environment that leads them to their libraries and to Erlang's files in that
 * folder.
 *
 * Several processes, such as parallel test runs, may find the cache empty at the same time, and any of them may be
 * interrupted. So each unpacks into a staging folder of its own, checks that the programs run, and only then renames
 * the result into place. If the final folder exists, it is therefore complete, and no lock is needed. A process that
 * loses the race uses the winner's folder. Staging folders that a killed process has left are removed by a later
 * attempt, once they are an hour old.
 */
import { mkdir, mkdtemp, readdir, readFile, rename, rm, stat } from "node:fs/promises";
import { homedir } from "node:os";
import { delimiter, join, resolve } from "node:path";
import { unpackPackages } from "./debian-packages.js";
import { findRabbitMqHome } from "./installed-servers.js";
import { runProgram } from "./run-program.js";
import type { ServerPrograms } from "./server-programs.js";

/** This number is part of the cached folder's name, so that releases that unpack different things can share a cache. */
const CACHE_FORMAT = 1;
const STAGING_PREFIX = "unpacking-";
const ABANDONED_AFTER_MS = 60 * 60 * 1000;

/** Returns a name such as `debian-12`, or undefined on a system that does not descend from Debian. */
export async function debianRelease(): Promise<string | undefined> {
  const text = await readFile("/etc/os-release", "utf8").catch(() => "");
  const field = (name: string): string => new RegExp(`^${name}="?([\\w. -]*)`, "m").exec(text)?.[1] ?? "";
  if (!/\b(debian|ubuntu)\b/.test(`${field("ID")} ${field("ID_LIKE")}`)) return undefined;
  return `${field("ID")}-${field("VERSION_ID") || field("VERSION_CODENAME")}`;
}

export function cacheDir(env: NodeJS.ProcessEnv): string {
  return resolve(env.VIDAL_CACHE || join(env.XDG_CACHE_HOME || join(homedir(), ".cache"), "vidal"));
}

/** Returns the servers in the cache, and fetches them on first use. */
export async function unpackedServers(release: string, progress: (line: string) => void): Promise<ServerPrograms> {
  const cache = cacheDir(process.env);
  const root = join(cache, `servers-v${CACHE_FORMAT}-${release}-${process.arch}`);
  try {
    if (!(await exists(root))) {
      progress(`Fetching RabbitMQ and Redis into ${cache} (once; nothing is installed on the system)`);
      await fillCache(cache, root, progress);
      progress("RabbitMQ and Redis are unpacked");
    }
    return await serversIn(root);
  } catch (cause) {
    throw new Error(
      `RabbitMQ and Redis could not be set up in ${cache}: ${(cause as Error).message}\n` +
        "Check the network and the free disk space, set VIDAL_CACHE to an empty folder you may write to, " +
        'or run "sudo apt-get install rabbitmq-server redis-server".',
      { cause },
    );
  }
}

async function fillCache(cache: string, root: string, progress: (line: string) => void): Promise<void> {
  await mkdir(cache, { recursive: true });
  await removeAbandonedAttempts(cache);
  const staging = await mkdtemp(join(cache, STAGING_PREFIX));
  try {
    const stagedRoot = join(staging, "root");
    await unpackPackages(staging, stagedRoot, progress);
    await tryOut(await serversIn(stagedRoot));
    await rename(stagedRoot, root);
  } catch (error) {
    const anotherProcessWon = await exists(root);
    if (!anotherProcessWon) throw error;
  } finally {
    await rm(staging, { recursive: true, force: true });
  }
}

async function removeAbandonedAttempts(cache: string): Promise<void> {
  for (const name of (await readdir(cache)).filter((entry) => entry.startsWith(STAGING_PREFIX))) {
    const attempt = await stat(join(cache, name)).catch(() => undefined);
    if (attempt && Date.now() - attempt.mtimeMs > ABANDONED_AFTER_MS) {
      await rm(join(cache, name), { recursive: true, force: true });
    }
  }
}

async function serversIn(root: string): Promise<ServerPrograms> {
  const home = await findRabbitMqHome([join(root, "usr/lib/rabbitmq/bin")]);
  const erlang = join(root, "usr/lib/erlang");
  const runtime = (await readdir(erlang)).find((name) => name.startsWith("erts-"));
  if (!home || !runtime) throw new Error(`${root} holds no RabbitMQ 3.9 or later with Erlang.`);

  const bin = join(erlang, runtime, "bin");
  const env = { LD_LIBRARY_PATH: await libraryPath(root) };
  // Debian's `erl` script has /usr/lib/erlang built in. All it does is set these variables and run erlexec.
  const erlEnv = { ...env, ROOTDIR: erlang, BINDIR: bin, EMU: "beam", PROGNAME: "erl" };
  return {
    rabbitMq: { home, erl: { command: join(bin, "erlexec"), env: erlEnv }, epmd: { command: join(bin, "epmd"), env } },
    redis: { command: join(root, "usr/bin/redis-server"), env },
  };
}

async function libraryPath(root: string): Promise<string> {
  const folders = [];
  for (const parent of [join(root, "usr/lib"), join(root, "lib")]) {
    const names = await readdir(parent).catch(() => []);
    folders.push(parent, ...names.filter((name) => name.includes("-linux-")).map((name) => join(parent, name)));
  }
  return [...folders, process.env.LD_LIBRARY_PATH].filter(Boolean).join(delimiter);
}

/**
 * Runs Erlang and Redis once. A missing library then shows here, with the loader's own message, and not later as a
 * broker that never gets ready.
 */
async function tryOut({ rabbitMq: { erl }, redis }: ServerPrograms): Promise<void> {
  const loadTls = "{ok, _} = application:ensure_all_started(ssl), crypto:strong_rand_bytes(1), halt().";
  await runProgram(erl.command, ["+fnu", "-boot", "no_dot_erlang", "-noinput", "-eval", loadTls], {
    env: { ...erl.env, HOME: homedir(), ERL_CRASH_DUMP_SECONDS: "0" },
    timeoutSeconds: 120,
  });
  await runProgram(redis.command, ["--version"], { env: redis.env, timeoutSeconds: 120 });
}

async function exists(path: string): Promise<boolean> {
  return (await stat(path).catch(() => undefined)) !== undefined;
}
