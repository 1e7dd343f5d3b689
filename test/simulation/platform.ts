import { join } from "node:path";
import { Store } from "../../common/base/storage/store.js";
import { DEFAULT_ROOT_OID } from "../../common/protocol/address/oid.js";
import { Directory } from "../../common/protocol/records/directory.js";
import { RECORDS_TABLE, RecordStore } from "../../common/protocol/records/record-store.js";
import { issueCredentials, trust } from "./credentials.js";
import type { History } from "./history.js";
import { SimulatedNode } from "./node.js";
import type { SimulatedProcess } from "./scheduler.js";

/** Two simulated nodes. They share one register, which is the product's own `RecordStore`. */
export class Platform {
  readonly directory: Directory;
  readonly nodes: SimulatedNode[];

  constructor(process: SimulatedProcess, history: History) {
    const store = new Store(join(process.machine.disk.folder, "register.db"), { migrations: [RECORDS_TABLE] });
    this.directory = new Directory(new RecordStore(store, trust));
    this.nodes = ["node-a", "node-b"].map((name, index) => {
      const oids = [`${DEFAULT_ROOT_OID}.1.0.${index + 1}`];
      const credentials = issueCredentials({ name, role: "node", oids, issuedAt: 1 });
      return new SimulatedNode(name, `https://${name}`, credentials, process, this, history);
    });
    this.directory.records.on("changed", (changes) => {
      for (const node of this.nodes) node.broadcast({ type: "records", records: changes.map(({ jws }) => jws) });
    });
  }

  async announceNodes(): Promise<void> {
    for (const { credentials, url } of this.nodes) {
      const { oid } = credentials.identity;
      await this.directory.records.signAndStore(credentials, "node", oid, () => ({
        kind: "node",
        oid,
        url,
        version: 1,
      }));
    }
  }

  /** Removes a participant from the network for good, as the platform's administrators do. */
  async remove(oid: string): Promise<void> {
    const revocation = { kind: "revocation", oid, upTo: Date.now(), deleted: true } as const;
    await this.directory.records.signAndStore(this.nodes[0]!.credentials, "revocation", oid, () => revocation);
  }
}
