/**
 * The routes through which a standby copies the leading LDD's archive and asks it to step down. Only a certificate for
 * the LDD's own OID may call them. `follower.ts` explains the exchange.
 */
import type { ServerResponse } from "node:http";
import { Type, type Static } from "typebox";
import { VidalError } from "../../common/base/errors.js";
import type { Log } from "../../common/base/log/log.js";
import { compileCheck, Strict } from "../../common/base/schema-check.js";
import { waitAtMost } from "../../common/base/time/wait.js";
import { MutualTlsServer } from "../../common/protocol/http/mutual-tls-server.js";
import { ArchiveEntry, SHARED_PARTS } from "../archive/entry.js";
import type { WritableArchive } from "../archive/writable-archive.js";
import type { LddCredentials } from "../config.js";
import { EncodedHash, signHead, maySignForLdd, encodeHash } from "../merkle-log/checkpoint.js";

export const COPY_PATH = "/ldd/v1/copy";
export const STEP_DOWN_PATH = "/ldd/v1/step-down";
export const LONGEST_WAIT_SECONDS = 10;

const MAX_REQUEST_BYTES = 4096;
const BATCH_ENTRIES = 500;
const BATCH_CHARACTERS = 4 * 1024 * 1024;

/** The standby states what it has on disk, and thereby acknowledges those entries. */
const CopyRequest = Strict({
  size: Type.Integer({ minimum: 0 }),
  root: EncodedHash,
  waitSeconds: Type.Integer({ minimum: 0, maximum: LONGEST_WAIT_SECONDS }),
});
export type CopyRequest = Static<typeof CopyRequest>;
const checkCopyRequest = compileCheck(CopyRequest);
const checkStepDown = compileCheck(Strict({ tookOverAt: Type.Integer() }));

export const CopyBatch = Strict({
  entries: Type.Array(ArchiveEntry, { maxItems: BATCH_ENTRIES }),
  /** A checkpoint over the archive up to the last of `entries`. An empty batch has none. */
  checkpoint: Type.Optional(Type.String()),
  /** Every request with a lower index than this has been answered. */
  answeredBelow: Type.Integer(),
});
export type CopyBatch = Static<typeof CopyBatch>;

export interface ReplicationHooks {
  /**
   * Returns false while this LDD is a standby itself. It stays true after a step-down, so that the rest can be copied.
   */
  hasLed: () => boolean;
  onCopied: (size: number) => void;
  /** Resolves once this LDD has stopped archiving for good. */
  stepDown: (tookOverAt: number) => Promise<void>;
}

/** Waits for a new entry, for at most `waitSeconds`. It returns false if the standby has hung up meanwhile. */
async function waitForNewEntry(
  archive: WritableArchive,
  waitSeconds: number,
  answer: ServerResponse,
): Promise<boolean> {
  let unwatch: (() => void) | undefined;
  const news = new Promise<boolean>((resolve) => {
    unwatch = archive.watch(() => resolve(true));
    answer.once("close", () => resolve(false));
  });
  const isWanted = await waitAtMost(waitSeconds * 1000, news);
  unwatch?.();
  return isWanted ?? true;
}

async function batchFrom(archive: WritableArchive, credentials: LddCredentials, from: number): Promise<CopyBatch> {
  const { size } = archive;
  const entries: ArchiveEntry[] = [];
  let characters = 0;
  while (from + entries.length < size && entries.length < BATCH_ENTRIES && characters < BATCH_CHARACTERS) {
    const entry = archive.entry(from + entries.length);
    entries.push(entry);
    characters += SHARED_PARTS.reduce((sum, part) => sum + (entry[part]?.length ?? 0), entry.message.length);
  }
  const answeredBelow = archive.unanswered.oldestPosition() ?? size;
  const checkpoint = entries.length > 0 ? await signHead(credentials, archive.head(from + entries.length)) : undefined;
  return { entries, checkpoint, answeredBelow };
}

export function createReplicationServer(
  archive: WritableArchive,
  credentials: LddCredentials,
  log: Log,
  hooks: ReplicationHooks,
): MutualTlsServer {
  const server = new MutualTlsServer(credentials, log, MAX_REQUEST_BYTES);
  server.routes.addHook("onRequest", async (request) => {
    if (!maySignForLdd(server.peerOf(request), credentials.oid)) {
      throw new VidalError(
        "FORBIDDEN",
        `A standby needs a participant certificate for the LDD's OID, ${credentials.oid}.`,
      );
    }
  });
  server.routes.post(COPY_PATH, async ({ body }, reply) => {
    const { size, root, waitSeconds } = checkCopyRequest(body, "The request");
    if (!hooks.hasLed()) {
      throw new VidalError("UNAVAILABLE", `That LDD is a standby too. Run "vidal ldd take-over" for one of the two.`);
    }
    if (size > archive.size || encodeHash(archive.head(size).root) !== root) {
      throw new VidalError(
        "CONFLICT",
        `The standby's ${size} entries are not how the leading archive begins. Run "vidal ldd verify" on both. Keep both folders, and start the standby with an empty dataDir if the leading one is right.`,
      );
    }
    hooks.onCopied(size);
    if (size === archive.size && !(await waitForNewEntry(archive, waitSeconds, reply.raw))) return undefined;
    return batchFrom(archive, credentials, size);
  });
  server.routes.post(STEP_DOWN_PATH, async ({ body }, reply) => {
    await hooks.stepDown(checkStepDown(body, "The request").tookOverAt);
    return reply.code(204).send();
  });
  return server;
}
