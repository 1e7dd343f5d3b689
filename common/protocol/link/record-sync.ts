/**
 * Keeps the records of a Lagemodul or node in step with those of one node. Records are the signed documents that
 * everyone holds a copy of, such as register entries, groups and rules.
 *
 * Records travel in two ways. A new record is sent at once: its author pushes it to the nodes, and each node writes it
 * to all its open streams. That is quick, but misses whoever is away or loses the connection at that moment.
 * Reconciliation repairs this. It runs before a stream is opened, and whenever the fingerprints in the node's
 * heartbeats show a lasting difference. It has three steps:
 * 1. We send our fingerprint. If the node's is the same, that is all. Otherwise the node answers with its inventory,
 *    which is the key and digest of every record.
 * 2. We fetch each record whose digest differs from ours, and merge it. A digest does not show which of two records is
 *    better, so some of these lose against ours and are dropped.
 * 3. We push each record that still differs from the node's inventory. Fetching comes first so that these are only the
 *    ones which the node lacks or has a worse version of.
 *
 * Both sides merge by the same ranking, so both end with the better record for every key, unless one side refuses it.
 * Nothing is remembered between two runs, such as a position in a log of changes. An emptied disk, a restored backup or
 * a run that broke off halfway is therefore no special case: the next run sees the difference and repairs it.
 */
import { Type } from "typebox";
import { compileCheck } from "../../base/schema-check.js";
import type { JsonConnection } from "../http/json-connection.js";
import type { RecordStore } from "../records/record-store.js";
import { NODE_BASE, RECORD_BATCH, recordBatch, RecordList } from "./wire-format.js";

const checkInventory = compileCheck(Type.Object({ inventory: Type.Array(Type.Array(Type.String(), { minItems: 2 })) }));
const checkBatch = compileCheck(Type.Object({ ...RecordList.properties, covered: Type.Integer({ minimum: 1 }) }));

/** The keys of `inventory` that `other` lacks, or has with another digest. */
function differingKeys(inventory: Map<string, string>, other: Map<string, string>): string[] {
  return [...inventory].filter(([key, digest]) => other.get(key) !== digest).map(([key]) => key);
}

/** Exchanges records with one node, over the connection of one session. */
export class RecordSync {
  constructor(
    private readonly connection: JsonConnection,
    private readonly records: RecordStore,
    private readonly merge: (records: string[]) => Promise<unknown>,
    private readonly timeoutMs: number,
  ) {}

  /** Fetches and pushes whatever differs between our records and those of the node. */
  async reconcile(): Promise<void> {
    const answer = await this.post("/records/inventory", { unless: this.records.fingerprint });
    if (answer === undefined) return;
    const theirs = new Map(checkInventory(answer, "The node's inventory").inventory as [string, string][]);
    await this.fetch(differingKeys(theirs, new Map(this.records.inventory())));
    await this.push(differingKeys(new Map(this.records.inventory()), theirs));
  }

  async fetch(keys: string[]): Promise<void> {
    // Revocations are fetched first, so that later batches are already checked against them.
    const rest = keys.toSorted((a, b) => Number(b.startsWith("revocation/")) - Number(a.startsWith("revocation/")));
    while (rest.length > 0) {
      const answer = await this.post("/records/fetch", { keys: rest.slice(0, RECORD_BATCH.count) });
      const { records, covered } = checkBatch(answer, "The node's records");
      await this.merge(records);
      rest.splice(0, covered);
    }
  }

  async push(keys: string[]): Promise<void> {
    const rest = [...keys];
    while (rest.length > 0) {
      const { records, covered } = recordBatch(rest, (key) => this.records.jwsOf(key));
      await this.post("/records", { records });
      rest.splice(0, covered);
    }
  }

  private post(path: string, body: object): Promise<unknown> {
    return this.connection.call("POST", NODE_BASE + path, { body, timeoutMs: this.timeoutMs });
  }
}
