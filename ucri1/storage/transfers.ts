import { EventEmitter } from "node:events";
import { retentionCutoff } from "../../common/base/storage/retention.js";
import type { Store } from "../../common/base/storage/store.js";
import { DAY_MS } from "../../common/base/time/units.js";
import type { HandoverConfirmation } from "../../schemas/index.js";
import type { IncidentApp } from "../conversion/incident-to-ucri2.js";
import type { ConfirmationDto, LinkDto } from "../dto/objects.js";
import { BRIDGE_LIMITS } from "../limits.js";
import { eraseContent } from "./database.js";

/** `confirming`: the own dispatcher has accepted a 112-116117 hand-over, and only its sender knows if that was in time. */
export type TransferState = "waiting" | "retrieved" | "confirming" | "accepted" | "rejected" | "failed";

interface RequestState {
  requestId: string;
  links?: LinkDto[];
  answer?: "promised" | "named" | "rejected";
}

/** One incident on its way to or from one partner. Apart from `content` it holds ids and states, and nothing personal. */
export interface Transfer {
  id: number;
  uuid: string;
  partner: string;
  direction: "out" | "in";
  sharedId: string;
  /** `uuid` as the UCRI2 partner that sent the incident spelt it. */
  partnersUuid?: string;
  protocol: "ucri1" | "112-116117" | IncidentApp;
  /** The sender's number for the incident, to name it on the telephone. */
  reference: string;
  /** Of the incident as it was handed over. */
  digest: string;
  /** It was handed over before, so a reply may be to the earlier version. */
  revised: boolean;
  state: TransferState;
  startedAt: number;
  changedAt: number;
  /** When an answer is overdue. */
  deadline?: number;
  /** Somebody has to telephone, and `note` says why. */
  mustCall: boolean;
  note?: string;
  /** Somebody has said that they did. */
  called?: boolean;
  content?: number;
  /** The system's links for an incident of its own. */
  links?: LinkDto[];
  requests: RequestState[];
  /** What the recipient's dispatcher has said to the hand-over itself. */
  decision?: ConfirmationDto["status"];
  handoverId?: string;
  receivedAt?: number;
  acceptance?: Omit<HandoverConfirmation, "sharedIncidentID" | "handoverId" | "status" | "cause">;
}

export type NewTransfer = Omit<Transfer, "id" | "revised" | "state" | "startedAt" | "changedAt" | "mustCall">;

export function isUndecided({ state }: Transfer): boolean {
  return state === "waiting" || state === "retrieved" || state === "confirming";
}

/** A partner may compare ids as text, so a reply has its own letter case. */
export function idInUcri2({ partnersUuid, uuid }: Transfer): string {
  return partnersUuid ?? uuid;
}

export class TransferStore extends EventEmitter<{ changed: [Transfer] }> {
  constructor(private readonly store: Store) {
    super();
    this.setMaxListeners(0);
  }

  get(id: number | null): Transfer | undefined {
    return this.where("id = ?", id)[0];
  }

  /** With every partner and in both directions, oldest first. */
  withUuid(uuid: string): Transfer[] {
    return this.where("uuid = ? ORDER BY id", uuid);
  }

  find(uuid: string, partner: string, direction?: Transfer["direction"]): Transfer | undefined {
    return this.withUuid(uuid).findLast(
      (each) => each.partner === partner && each.direction === (direction ?? each.direction),
    );
  }

  /** UCRI2's answers name only the request. If its id was used again, the latest is meant. */
  findByRequestId(partner: string, requestId: string): Transfer | undefined {
    const asks = "SELECT 1 FROM json_each(facts, '$.requests') WHERE value ->> 'requestId' = ?";
    const latest = "ORDER BY facts ->> 'startedAt' DESC LIMIT 1";
    return this.where(`partner = ? AND direction = 'out' AND EXISTS (${asks}) ${latest}`, partner, requestId)[0];
  }

  withDeadline(): Transfer[] {
    return this.where("deadline IS NOT NULL ORDER BY deadline");
  }

  withContent(): Transfer[] {
    return this.where("content IS NOT NULL ORDER BY id");
  }

  needingPhoneCall(): Transfer[] {
    return this.where("must_call ORDER BY changed_at DESC");
  }

  latest(count: number): Transfer[] {
    return this.where("NOT must_call ORDER BY changed_at DESC LIMIT ?", count);
  }

  /** Within a write. An incident that is handed over again starts anew, and keeps its earlier requests. */
  open(fresh: NewTransfer): Transfer {
    const earlier = this.find(fresh.uuid, fresh.partner, fresh.direction);
    eraseContent(this.store, earlier?.content);
    const sql = "INSERT INTO transfers VALUES (NULL, ?, ?, ?, NULL, 0, NULL, 0, '{}')";
    const id = earlier?.id ?? Number(this.store.run(sql, fresh.uuid, fresh.partner, fresh.direction).lastInsertRowid);
    const known = new Map(earlier?.requests.map((request) => [request.requestId, request]));
    for (const request of fresh.requests) {
      const answer = known.get(request.requestId)?.answer;
      known.set(request.requestId, { ...request, answer: answer === "rejected" ? undefined : answer });
    }
    const requests = [...known.values()].slice(-2 * BRIDGE_LIMITS.requestsPerIncident);
    const revised = earlier !== undefined && fresh.protocol !== "112-116117";
    return this.save({
      ...fresh,
      id,
      requests,
      revised,
      state: "waiting",
      startedAt: Date.now(),
      changedAt: 0,
      mustCall: false,
    });
  }

  /** Within a write. */
  save(transfer: Transfer, change: Partial<Transfer> = {}): Transfer {
    Object.assign(transfer, change, { changedAt: Date.now() });
    const { id, deadline = null, mustCall, content = null, changedAt } = transfer;
    this.store.run(
      "UPDATE transfers SET deadline = ?, must_call = ?, content = ?, changed_at = ?, facts = ? WHERE id = ?",
      deadline,
      Number(mustCall),
      content,
      changedAt,
      JSON.stringify(transfer),
      id,
    );
    this.store.afterCommit(() => this.emit("changed", transfer));
    return transfer;
  }

  /** Within a write. */
  saveWithoutContent(transfer: Transfer, change: Partial<Transfer> = {}): void {
    eraseContent(this.store, transfer.content);
    this.save(transfer, { ...change, content: undefined });
  }

  /** Within a write: erases and forgets what is old. What still needs a telephone call stays. */
  sweep(now: number): void {
    for (const each of this.withContent())
      if (each.startedAt < now - BRIDGE_LIMITS.keepMs) this.saveWithoutContent(each);
    const since = retentionCutoff(this.store, "transfers", "changed_at", BRIDGE_LIMITS.forgetMs / DAY_MS, now);
    this.store.run("DELETE FROM transfers WHERE changed_at < ? AND NOT must_call", since);
    this.store.run("DELETE FROM sends WHERE transfer NOT IN (SELECT id FROM transfers)");
    this.store.run("DELETE FROM taken WHERE until < ?", now);
  }

  private where(condition: string, ...values: unknown[]): Transfer[] {
    const rows = this.store.all<{ facts: string }>(`SELECT facts FROM transfers WHERE ${condition}`, ...values);
    return rows.map(({ facts }) => JSON.parse(facts) as Transfer);
  }
}
