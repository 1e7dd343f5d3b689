/** What a leading LDD offers its standby. */
import type { ServerResponse } from "node:http";
import { Type, type Static } from "typebox";
import { shape, Strict } from "../common/config/shape.js";
import { VidalError } from "../common/errors/error.js";
import { MutualTlsServer } from "../common/http/server.js";
import type { Log } from "../common/log/log.js";
import { within } from "../common/timing/pause.js";
import type { WritableArchive } from "./append.js";
import { Hash, signHead, signsFor, toText } from "./checkpoint.js";
import type { Archivist } from "./config.js";
import { Entry, PARTS } from "./entry.js";

export const COPY_PATH = "/ldd/v1/copy";
export const STEP_DOWN_PATH = "/ldd/v1/step-down";
export const LONGEST_WAIT_SECONDS = 10;

const MAX_REQUEST_BYTES = 4096;
const BATCH_ENTRIES = 500;
const BATCH_CHARACTERS = 4 * 1024 * 1024;

/** States what the standby has on disk, which is also its acknowledgement. */
const CopyRequest = Strict({
  size: Type.Integer({ minimum: 0 }),
  root: Hash,
  waitSeconds: Type.Integer({ minimum: 0, maximum: LONGEST_WAIT_SECONDS }),
});
export type CopyRequest = Static<typeof CopyRequest>;
const checkCopyRequest = shape(CopyRequest);
const checkStepDown = shape(Strict({ tookOverAt: Type.Integer() }));

export const Batch = Strict({
  entries: Type.Array(Entry, { maxItems: BATCH_ENTRIES }),
  /** Over everything up to the last of `entries`. */
  checkpoint: Type.Optional(Type.String()),
  /** Every request before this entry has been answered. */
  answeredBelow: Type.Integer(),
});
export type Batch = Static<typeof Batch>;

export interface FeedHooks {
  /** False while this LDD is a standby itself. */
  hasLed: () => boolean;
  onCopied: (size: number) => void;
  /** Resolves once this LDD has stopped archiving for good. */
  stepDown: (tookOverAt: number) => Promise<void>;
}

/** Waits for a new entry. False if the standby has gone meanwhile. */
async function awaitGrowth(archive: WritableArchive, waitSeconds: number, answer: ServerResponse): Promise<boolean> {
  let unwatch: (() => void) | undefined;
  const news = new Promise<boolean>((resolve) => {
    unwatch = archive.watch(() => resolve(true));
    answer.once("close", () => resolve(false));
  });
  const isWanted = await within(waitSeconds * 1000, news);
  unwatch?.();
  return isWanted ?? true;
}

async function batchFrom(archive: WritableArchive, archivist: Archivist, from: number): Promise<Batch> {
  const { size } = archive;
  const entries: Entry[] = [];
  for (let filled = 0; from + entries.length < size && entries.length < BATCH_ENTRIES && filled < BATCH_CHARACTERS;) {
    const entry = archive.entry(from + entries.length);
    entries.push(entry);
    filled += PARTS.reduce((sum, part) => sum + (entry[part]?.length ?? 0), entry.message.length);
  }
  const oldest = archive.db.get<{ position: number | null }>("SELECT min(position) AS position FROM unanswered");
  const checkpoint = entries.length > 0 ? await signHead(archivist, archive.head(from + entries.length)) : undefined;
  return { entries, checkpoint, answeredBelow: oldest?.position ?? size };
}

export function createFeed(
  archive: WritableArchive,
  archivist: Archivist,
  log: Log,
  hooks: FeedHooks,
): MutualTlsServer {
  const server = new MutualTlsServer(archivist, log, MAX_REQUEST_BYTES);
  server.routes.addHook("onRequest", async (request) => {
    if (!signsFor(server.peerOf(request), archivist.oid)) {
      throw new VidalError(
        "FORBIDDEN",
        `A standby needs a participant certificate for the LDD's OID, ${archivist.oid}.`,
      );
    }
  });
  server.routes.post(COPY_PATH, async ({ body }, reply) => {
    const { size, root, waitSeconds } = checkCopyRequest(body, "The request");
    if (!hooks.hasLed()) {
      throw new VidalError("UNAVAILABLE", `That LDD is a standby too. Run "vidal ldd take-over" for one of the two.`);
    }
    if (size > archive.size || toText(archive.head(size).root) !== root) {
      throw new VidalError(
        "CONFLICT",
        `The standby's ${size} entries are not how the leading archive begins. Run "vidal ldd verify" on both. Keep both folders, and start the standby with an empty dataDir if the leading one is right.`,
      );
    }
    hooks.onCopied(size);
    if (size === archive.size && !(await awaitGrowth(archive, waitSeconds, reply.raw))) return undefined;
    return batchFrom(archive, archivist, size);
  });
  server.routes.post(STEP_DOWN_PATH, async ({ body }, reply) => {
    await hooks.stepDown(checkStepDown(body, "The request").tookOverAt);
    return reply.code(204).send();
  });
  return server;
}
