import { Type } from "typebox";
import { compileCheck } from "../../base/schema-check.js";
import type { JsonConnection } from "../http/json-connection.js";
import type { RecordStore } from "../records/record-store.js";
import { NODE_BASE, RECORD_BATCH, recordBatch, RecordList } from "./wire-format.js";

const checkInventory = compileCheck(Type.Object({ inventory: Type.Array(Type.Array(Type.String(), { minItems: 2 })) }));
const checkBatch = compileCheck(Type.Object({ ...RecordList.properties, covered: Type.Integer({ minimum: 1 }) }));

/** Exchanges records with one node over one connection. */
export class RecordSync {
  constructor(
    private readonly connection: JsonConnection,
    private readonly records: RecordStore,
    private readonly merge: (records: string[]) => Promise<unknown>,
    private readonly timeoutMs: number,
  ) {}

  /** Afterwards both sides hold the better record for every key. It keeps no state, so an emptied disk is no special case. */
  async reconcile(): Promise<void> {
    const answer = await this.post("/records/inventory", { unless: this.records.fingerprint });
    if (answer === undefined) return;
    const theirs = new Map(checkInventory(answer, "The node's inventory").inventory as [string, string][]);
    const ours = new Map(this.records.inventory());
    await this.fetch([...theirs].filter(([key, digest]) => ours.get(key) !== digest).map(([key]) => key));
    await this.push(
      this.records
        .inventory()
        .filter(([key, digest]) => theirs.get(key) !== digest)
        .map(([key]) => key),
    );
  }

  async fetch(keys: string[]): Promise<void> {
    // Revocations first, so that what a revoked certificate has signed is recognised.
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
