/** Looks for a RabbitMQ and a Redis that are installed on this machine, on the PATH and where Homebrew puts them. */
import { access, constants, readdir, realpath } from "node:fs/promises";
import { delimiter, dirname, join } from "node:path";
import type { Executable, RabbitMqInstallation } from "./server-programs.js";

const HOMEBREW_FORMULAE = ["/opt/homebrew/opt", "/usr/local/opt", "/home/linuxbrew/.linuxbrew/opt"];
const OLDEST_RABBITMQ = { major: 3, minor: 9 };

export async function installedRedis(): Promise<Executable | undefined> {
  const folders = [...pathFolders(), ...HOMEBREW_FORMULAE.map((formulae) => join(formulae, "redis/bin"))];
  const command = await findExecutable("redis-server", folders);
  return command ? { command, env: {} } : undefined;
}

export async function installedRabbitMq(): Promise<RabbitMqInstallation | undefined> {
  const home = await findRabbitMqHome([
    ...pathFolders(),
    "/usr/lib/rabbitmq/bin",
    ...HOMEBREW_FORMULAE.map((formulae) => join(formulae, "rabbitmq/sbin")),
  ]);
  if (!home) return undefined;

  const erl = await findExecutable("erl", [...(await homebrewErlangFolders(home)), ...pathFolders()]);
  if (!erl) return undefined;
  const epmd = await findExecutable("epmd", [dirname(await realpath(erl)), ...pathFolders()]);
  return epmd ? { home, erl: { command: erl, env: {} }, epmd: { command: epmd, env: {} } } : undefined;
}

/**
 * Follows each `rabbitmq-server` in `folders` to its installation, and returns the first with a federation plugin that
 * is new enough. A distribution's wrapper script that switches the user leads to no installation.
 */
export async function findRabbitMqHome(folders: string[]): Promise<string | undefined> {
  for (const folder of folders) {
    const script = await findExecutable("rabbitmq-server", [folder]);
    if (!script) continue;
    const home = dirname(dirname(await realpath(script)));
    if ((await namesIn(join(home, "plugins"))).some(isUsableFederationPlugin)) return home;
  }
  return undefined;
}

function isUsableFederationPlugin(name: string): boolean {
  const version = /^rabbitmq_federation-(\d+)\.(\d+)/.exec(name);
  if (!version) return false;
  const major = Number(version[1]);
  const minor = Number(version[2]);
  return major > OLDEST_RABBITMQ.major || (major === OLDEST_RABBITMQ.major && minor >= OLDEST_RABBITMQ.minor);
}

/** Homebrew pins RabbitMQ to an `erlang@N` that is not on the PATH whenever the newest Erlang is too new for it. */
async function homebrewErlangFolders(rabbitMqHome: string): Promise<string[]> {
  const [prefix, keg] = rabbitMqHome.split("/Cellar/");
  if (!prefix || !keg) return [];
  const formulae = join(prefix, "opt");
  const pinned = (await namesIn(formulae)).filter((name) => name.startsWith("erlang@"));
  return [...pinned.sort().reverse(), "erlang"].map((name) => join(formulae, name, "bin"));
}

function pathFolders(): string[] {
  return (process.env.PATH ?? "").split(delimiter).filter(Boolean);
}

async function findExecutable(name: string, folders: string[]): Promise<string | undefined> {
  for (const folder of folders) {
    const file = join(folder, name);
    try {
      await access(file, constants.X_OK);
      return file;
    } catch {
      continue;
    }
  }
  return undefined;
}

function namesIn(folder: string): Promise<string[]> {
  return readdir(folder).catch(() => []);
}
