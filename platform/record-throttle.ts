/**
 * Limits the rate at which the records that one Lagemodul signs get into this node. Every record that gets in goes to
 * every other Lagemodul, so without a limit one of them could fill all the others' lines.
 *
 * A record past the limit is held, and let in when its signer's budget allows. A later version takes a held record's
 * place in the queue, so only the latest is ever sent. The budget is the signer's, whoever uploads the record. Register
 * entries have a budget of their own, so that a new key never waits behind groups.
 *
 * The limit stands at the way in because a record that the node had stored but not sent would make its fingerprint
 * differ, and every Lagemodul would fetch it. Held records are only in memory: their signer has them on disk, and
 * pushes them again if this node has lost them.
 */
import { LIMITS } from "../common/base/limits.js";
import { outranks, type SignedRecord } from "../common/protocol/records/record.js";
import { ByteBudget } from "./byte-budget.js";

interface HeldRecord {
  record: SignedRecord;
  jws: string;
}

/** The budget and the held records of one kind. */
interface Lane {
  budget: ByteBudget;
  /** By the signer's OID. A queue's records are listed by their keys, oldest first. */
  queues: Map<string, { records: Map<string, HeldRecord>; bytes: number }>;
}

export class RecordThrottle {
  private readonly lanes: Record<"entry" | "group", Lane> = {
    entry: { budget: new ByteBudget(LIMITS.entryBytesPerSecond, LIMITS.entryBurstBytes), queues: new Map() },
    group: { budget: new ByteBudget(LIMITS.groupBytesPerSecond, LIMITS.groupBurstBytes), queues: new Map() },
  };

  /** `isNews` says whether a record still outranks the stored one. It may have come from another node meanwhile. */
  constructor(private readonly isNews: (record: SignedRecord) => boolean) {}

  /** Says whether a verified record may be stored now, is held for later, or finds no room to be held. */
  offer(record: SignedRecord, jws: string, nowMs: number): "admitted" | "held" | "full" {
    const { role, oid } = record.signer;
    if (role !== "lagemodul") return "admitted";
    const { budget, queues } = this.lanes[record.body.kind === "entry" ? "entry" : "group"];
    if (!queues.has(oid) && budget.trySpend(oid, jws.length, nowMs)) return "admitted";
    const queue = queues.get(oid) ?? { records: new Map<string, HeldRecord>(), bytes: 0 };
    const earlier = queue.records.get(record.key);
    if (earlier && !outranks(record, earlier.record)) return "held";
    const bytes = queue.bytes + jws.length - (earlier?.jws.length ?? 0);
    if (bytes > LIMITS.heldRecordBytes) return "full";
    queue.records.set(record.key, { record, jws });
    queues.set(oid, { records: queue.records, bytes });
    return "held";
  }

  /** Removes the held records that may be stored now, and returns them. */
  takeDue(nowMs: number): string[] {
    const due: string[] = [];
    for (const { budget, queues } of Object.values(this.lanes)) {
      for (const [signer, queue] of queues) {
        for (const [key, { record, jws }] of queue.records) {
          if (this.isNews(record)) {
            if (!budget.trySpend(signer, jws.length, nowMs)) break;
            due.push(jws);
          }
          queue.records.delete(key);
          queue.bytes -= jws.length;
        }
        if (queue.records.size === 0) queues.delete(signer);
      }
    }
    return due;
  }

  get holdsAny(): boolean {
    return Object.values(this.lanes).some(({ queues }) => queues.size > 0);
  }

  heldOf(signer: string): SignedRecord[] {
    const held = Object.values(this.lanes).flatMap(({ queues }) => [...(queues.get(signer)?.records.values() ?? [])]);
    return held.map(({ record }) => record).filter(this.isNews);
  }
}
