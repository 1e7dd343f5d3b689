import type { Message } from "../client/message.js";
import { messageOf } from "../common/errors/error.js";
import type { Trust } from "../common/pki/trust.js";
import type { Archive, RecentParts, StoredCheckpoint } from "./archive.js";
import { toText, verifyCheckpoint } from "./checkpoint.js";
import { EntryCheck } from "./entry-check.js";
import { keysOf, leafOf, messageIn } from "./entry.js";
import type { HeldCheckpoint } from "./held-checkpoint.js";
import { Frontier, nodeNumber } from "./merkle.js";

export interface Fault {
  kind: "changed" | "removed" | "reordered" | "cut-off" | "rewritten" | "damaged";
  /** The first bad entry. Where only a run of entries is known to hold it, this is the first of the run. */
  entry: number;
  /** The last entry of that run. */
  lastCandidate: number;
  reason: string;
}

export type Verdict =
  | { ok: true; size: number; root: string; /** How many entries a checkpoint covers. */ signed: number }
  | ({ ok: false } & Fault);

export interface VerifyOptions {
  trust: Trust;
  /** The LDD's OID. */
  oid: string;
  held?: HeldCheckpoint[];
  onProgress?: (done: number, size: number) => void;
}

/** How far from its place a moved entry is still recognised as moved, and not just as changed. */
const MOVE_SEARCH = 1000;

function fault(kind: Fault["kind"], entry: number, reason: string, lastCandidate = entry): Fault {
  return { kind, entry, lastCandidate, reason };
}

/** Compares the entries, as they pass, with a checkpoint from elsewhere. */
class Witness {
  private block = new Frontier();

  constructor(readonly held: HeldCheckpoint) {}

  /** `tree` already holds `leaf`. `agreed` entries are known to be good from other held checkpoints. */
  objection(leaf: Buffer, tree: Frontier, agreed: number): Fault | undefined {
    const { size, root, blocks, blockSize, file } = this.held;
    if (tree.size > size) return undefined;
    const last = tree.size - 1;
    const reason = `The history differs from the one that ${file} attests.`;
    this.block.append(leaf);
    if (blocks.length > 0 && (this.block.size === blockSize || tree.size === size)) {
      const first = Math.max(tree.size - this.block.size, agreed);
      if (!blocks[Math.floor(last / blockSize)]?.equals(this.block.root))
        return fault("rewritten", first, reason, last);
      this.block = new Frontier();
    }
    return tree.size === size && !tree.root.equals(root) ? fault("rewritten", agreed, reason, last) : undefined;
  }
}

/** One pass over the archive as it was at the start, which recomputes every hash and checks every signature. */
class Verification {
  readonly tree = new Frontier();
  /** Entries that a stored checkpoint has confirmed, and entries that a held one has. */
  sealed = 0;
  witnessed = 0;
  private readonly entryCheck: EntryCheck;
  private readonly witnesses: Witness[];
  private readonly recent: RecentParts = new Map();
  private nextCheckpoint: StoredCheckpoint | undefined;

  constructor(
    private readonly archive: Archive,
    private readonly options: VerifyOptions,
  ) {
    this.entryCheck = new EntryCheck(options.trust, options.oid);
    this.witnesses = (options.held ?? []).map((held) => new Witness(held));
    this.nextCheckpoint = archive.checkpointAfter(0);
  }

  async firstFault(): Promise<Fault | undefined> {
    // One statement, so that entries which arrive meanwhile are in both figures or in neither.
    const { size, nodes, sealed, strays } = this.archive.db.get<Record<"size" | "nodes" | "sealed" | "strays", number>>(
      `SELECT (SELECT coalesce(max(position) + 1, 0) FROM entries) AS size,
        (SELECT coalesce(max(number) + 1, 0) FROM nodes) AS nodes,
        (SELECT coalesce(max(size), 0) FROM checkpoints) AS sealed,
        (SELECT count(*) FROM entries WHERE position < 0) AS strays`,
    )!;
    if (strays > 0) return fault("reordered", 0, "An entry stands before the first.");
    for (let index = 0; index < size; index++) {
      const found = await this.faultAt(index).catch((error) => fault("damaged", index, messageOf(error)));
      if (found) return found;
      this.options.onProgress?.(index + 1, size);
    }
    const attested = Math.max(sealed, ...this.witnesses.map(({ held }) => held.size));
    if (attested > size) return fault("cut-off", size, `The archive has ${size} entries; ${attested} were attested.`);
    if (nodes > nodeNumber(0, size)) return fault("cut-off", size, "The tree has hashes beyond the last entry.");
    return this.faultInIndexes(size);
  }

  private async faultAt(index: number): Promise<Fault | undefined> {
    const found = this.archive.find(index, this.recent);
    if (!found) return fault("removed", index, "It is missing.");
    const { entry, keys } = found;
    const leaf = leafOf(entry);
    const completed = this.tree.append(leaf);
    const differing = completed.findIndex((node, i) => !this.archive.node(nodeNumber(0, index) + i)?.equals(node));
    if (differing === 0) {
      const origin = this.originOf(index);
      if (origin === undefined) return fault("changed", index, "It is not what was archived.");
      return fault("reordered", index, `In its place stands what was archived as entry ${origin}.`);
    }
    let message: Message;
    try {
      message = messageIn(entry);
      await this.entryCheck.verify(entry, message);
    } catch (error) {
      return fault("changed", index, messageOf(error));
    }
    const { identity, lage } = keysOf(entry, message);
    if (keys.identity !== identity || keys.lage !== lage)
      return fault("changed", index, "It is filed under a wrong key.");
    for (const witness of this.witnesses) {
      const objection = witness.objection(leaf, this.tree, this.witnessed);
      if (objection) return objection;
    }
    if (this.witnesses.some(({ held }) => held.size === this.tree.size)) this.witnessed = this.tree.size;
    if (differing > 0) return fault("changed", index + 1 - 2 ** differing, "The hash over them differs.", index);
    return this.nextCheckpoint?.size === this.tree.size ? this.faultInCheckpoint(this.nextCheckpoint) : undefined;
  }

  private originOf(index: number): number | undefined {
    const entry = this.archive.entry(index);
    for (let origin = Math.max(0, index - MOVE_SEARCH); origin <= index + MOVE_SEARCH; origin++) {
      if (this.archive.node(nodeNumber(0, origin))?.equals(leafOf({ ...entry, index: origin }))) return origin;
    }
    return undefined;
  }

  private async faultInCheckpoint({ size, signed }: StoredCheckpoint): Promise<Fault | undefined> {
    const objection = await verifyCheckpoint(this.options.trust, signed, this.options.oid).then(
      (stated) => (stated.size === size && stated.root.equals(this.tree.root) ? undefined : "It has another root."),
      messageOf,
    );
    if (objection) {
      const reason = `The archive's own checkpoint of ${size} entries does not hold. ${objection}`;
      return fault("rewritten", this.sealed, reason, size - 1);
    }
    this.sealed = size;
    this.nextCheckpoint = this.archive.checkpointAfter(size);
    return undefined;
  }

  /** An entry missing from one of SQLite's indexes would be left out of late entries and exports. */
  private faultInIndexes(size: number): Fault | undefined {
    const result = this.archive.db.get<{ integrity_check: string }>("PRAGMA integrity_check(entries)")?.integrity_check;
    return result === "ok" ? undefined : fault("damaged", 0, `SQLite reports: ${result}.`, Math.max(0, size - 1));
  }
}

export async function verifyArchive(archive: Archive, options: VerifyOptions): Promise<Verdict> {
  const verification = new Verification(archive, options);
  const found = await verification.firstFault();
  if (found) return { ok: false, ...found };
  const { tree, sealed, witnessed } = verification;
  return { ok: true, size: tree.size, root: toText(tree.root), signed: Math.max(sealed, witnessed) };
}
