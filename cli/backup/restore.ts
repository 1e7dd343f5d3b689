import { resolve } from "node:path";
import { buffer } from "node:stream/consumers";
import { decrypterFor } from "../../common/backup/keys.js";
import type { Item, Manifest } from "../../common/backup/manifest.js";
import { stampOf } from "../../common/backup/retention.js";
import { readBackup } from "../../common/backup/unpack.js";
import { messageOf, VidalError } from "../../common/errors/error.js";
import { auditedOnConsole } from "../../common/management/console.js";
import { decodeText } from "../../common/text/decode.js";
import { parseJson } from "../../common/text/json.js";
import { copyFromRedis, copyIntoRedis } from "../../ldb/storage/copy.js";
import { refuseRootIn } from "../ownership.js";
import { partialOf, Placement } from "./placement.js";
import { KINDS, serviceOf } from "./service.js";
import { userName } from "./take.js";

const REPLACE = "Add --replace, which keeps what is there under another name";

export interface RestoreOptions {
  key: string;
  to?: string;
  replace?: boolean;
  skipRedis?: boolean;
}

export interface Restored extends Pick<Manifest, "service" | "oid" | "takenAt"> {
  config: string;
  /** What was in the way now has this at the end of its name. */
  movedAside?: string;
  notes: string[];
}

/** The configuration, with its paths leading to where `--to` puts things. */
function relocated(original: Buffer, { paths, items }: Manifest): string {
  type Branch = Record<string, unknown>;
  const config = parseJson(decodeText(original, "The configuration"), "The configuration");
  const child = (parent: unknown, key: string): unknown =>
    Object.hasOwn(parent ?? {}, key) ? (parent as Branch)[key] : undefined;
  for (const { key, file } of paths) {
    const parent = key.slice(0, -1).reduce(child, config);
    const entry = items.find(({ path }) => path === file)?.entry;
    if (entry && child(parent, key.at(-1)!) !== undefined) (parent as Branch)[key.at(-1)!] = entry;
  }
  return `${JSON.stringify({ ...(config as Branch), dataDir: "data" }, null, 2)}\n`;
}

function notesOn({ service, variables, user }: Manifest): string[] {
  return [
    ...(KINDS[service]?.afterRestore ?? []),
    "Administrators, their passwords and the audit log are as they were at the backup.",
    ...variables.map((name) => `Set the environment variable ${name}: its value is not in the backup.`),
    ...(user === userName()
      ? []
      : [`The files belong to ${userName()}, and the backup was taken by ${user}. Give them to the service's user.`]),
  ];
}

async function restoreRedis(config: string, file: string, replace: boolean, ending: string): Promise<boolean> {
  let replaced = false;
  try {
    const redis = (await serviceOf(config)).redis!;
    await copyIntoRedis(redis, partialOf(file), async () => {
      if (!replace) throw new VidalError("CONFLICT", `Redis holds an LDB's data. ${REPLACE}.`);
      await copyFromRedis(redis, file + ending);
      replaced = true;
    });
    return replaced;
  } catch (error) {
    throw new VidalError(
      "UNAVAILABLE",
      `The files are restored, but not Redis. ${messageOf(error)} Then restore again.`,
    );
  }
}

/** Rebuilds a service's configuration, keys and data, where they were or beneath `to`. */
export async function restoreBackup(file: string, options: RestoreOptions): Promise<Restored> {
  const { key, to, replace = false } = options;
  const placeOf = ({ entry, path }: Item): string => (to ? resolve(to, entry) : path);
  const dataDirOf = ({ dataDir }: Manifest): string => (to ? resolve(to, "data") : dataDir);
  const placement = new Placement();
  try {
    const manifest = await readBackup(file, decrypterFor(key), async (stated) => {
      refuseRootIn(dataDirOf(stated));
      placement.lock(dataDirOf(stated));
      return async (item, content) => {
        const moved = to && item.kind === "configuration";
        await placement.receive(placeOf(item), item.kind, moved ? relocated(await buffer(content), stated) : content);
      };
    });
    const obstacles = await placement.obstacles();
    if (obstacles.length > 0 && !replace) {
      const listed = obstacles.slice(0, 10).join(", ") + (obstacles.length > 10 ? " and more" : "");
      throw new VidalError(
        "CONFLICT",
        `Nothing was restored, since it would overwrite ${listed}. ${REPLACE}, or restore elsewhere with --to.`,
      );
    }
    const ending = `.before-restore-${stampOf(new Date())}`;
    await placement.commit(obstacles, ending);

    const { service, oid, takenAt, items } = manifest;
    const config = placeOf(items[0]!);
    const redis = items.find(({ kind }) => kind === "redis");
    const skipping = redis && options.skipRedis;
    const replacedRedis = redis && !skipping && (await restoreRedis(config, placeOf(redis), replace, ending));
    const movedAside = obstacles.length > 0 || replacedRedis ? ending : undefined;
    // Into the restored log, and so afterwards. Until Redis is done the files stay as the backup has them.
    const event = { action: "restore", object: resolve(file), content: { takenAt, movedAside } };
    if (!skipping) await auditedOnConsole(dataDirOf(manifest), event, async () => undefined);
    const notes = skipping
      ? ["Redis was left out. Start it, and restore again before the LDB starts."]
      : notesOn(manifest);
    return { service, oid, takenAt, config, movedAside, notes };
  } finally {
    await placement.close();
  }
}

/** Reads a backup to its end and writes nothing. */
export function checkBackup(file: string, key: string): Promise<Manifest> {
  return readBackup(file, decrypterFor(key), async () => async (_item, content) => {
    for await (const chunk of content) void chunk;
  });
}
