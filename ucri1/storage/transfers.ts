import { EventEmitter } from "node:events";
import { retentionCutoff } from "../../common/base/storage/retention.js";
import type { Store } from "../../common/base/storage/store.js";
import type { Tx } from "../../common/base/storage/tx.js";
import { DAY_MS } from "../../common/base/time/units.js";
import type { HandoverConfirmation } from "../../schemas/index.js";
import type { IncidentApp } from "../conversion/incident-to-ucri2.js";
import type { ConfirmationDto, LinkDto } from "../dto/objects.js";
import { BRIDGE_LIMITS } from "../limits.js";
import { eraseContent } from "./contents.js";

/**
 * How far a transfer has come. The last three states are decided ones.
 *
 * - `waiting`: the recipient's system is not yet known to have the incident.
 * - `retrieved`: it has the incident, and its dispatcher has not decided.
 * - `confirming`: our dispatcher has accepted a 112-116117 hand-over, and only its sender knows if that was in time.
 * - `accepted`, `rejected`: the recipient's side has decided. A hand-over that could not be delivered is rejected too.
 * - `failed`: the incident could not be delivered, or a hand-over ended without an acceptance that counts.
 */
export type TransferState = "waiting" | "retrieved" | "confirming" | "accepted" | "rejected" | "failed";

/** One resource request of an incident. */
interface RequestState {
  requestId: string;
  links?: LinkDto[];
  /** `promised` is an acceptance without a vehicle, and `named` one that names a vehicle. */
  answer?: "promised" | "named" | "rejected";
}

/**
 * One incident on its way to or from one partner. It holds ids and states and nothing personal, so it can be kept after
 * the incident's content has been erased. The whole object is stored as JSON in the column `facts`, so its property
 * names are part of the file's format.
 */
export interface Transfer {
  id: number;
  /** `sharedId` as a UUID, which UCRI2 requires and by which transfers are looked up. */
  uuid: string;
  /** The partner's OID. */
  partner: string;
  /** `out` if our dispatch system sent the incident, and `in` if the partner did. */
  direction: "out" | "in";
  /** The `sharedIncidentId` under which our dispatch system knows the incident. */
  sharedId: string;
  /** `uuid` as the UCRI2 partner that sent the incident spelt it. */
  partnersUuid?: string;
  /** The form in which the incident crossed the network. Replies use the same form. */
  protocol: "ucri1" | "112-116117" | IncidentApp;
  /** The sender's number for the incident, to name it on the telephone. */
  reference: string;
  /** A digest of an outgoing incident, by which a repeat is told from a changed version. Empty for an incoming one. */
  digest: string;
  /** Whether the incident was sent before under this id. A reply may then refer to the earlier version. */
  revised: boolean;
  state: TransferState;
  startedAt: number;
  changedAt: number;
  /** When the decision is overdue. It is removed once the decision has come or the time has passed. */
  deadline?: number;
  /** Whether somebody has to telephone, which the console shows as "offen". `note` says why. */
  mustCall: boolean;
  note?: string;
  /** Whether somebody has recorded on the console that they telephoned. */
  called?: boolean;
  /** The id of the incident in the table `contents`, until it is erased. */
  content?: number;
  /** The links that our dispatch system gave with an outgoing incident. Replies are delivered to them. */
  links?: LinkDto[];
  requests: RequestState[];
  /** What the recipient's dispatcher has said to the incident as a whole. */
  decision?: ConfirmationDto["status"];
  /** Identifies one try of a 112-116117 hand-over. */
  handoverId?: string;
  /** When the state became `retrieved`. */
  receivedAt?: number;
  /** What the recipient stated when it accepted an outgoing 112-116117 hand-over. */
  acceptance?: Omit<HandoverConfirmation, "sharedIncidentID" | "handoverId" | "status" | "cause">;
}

export type NewTransfer = Omit<Transfer, "id" | "revised" | "state" | "startedAt" | "changedAt" | "mustCall">;

export function isUndecided({ state }: Transfer): boolean {
  return state === "waiting" || state === "retrieved" || state === "confirming";
}

/**
 * The incident's id for a message to a UCRI2 partner. The partner may compare ids as text, so it gets its own spelling.
 */
export function idInUcri2({ partnersUuid, uuid }: Transfer): string {
  return partnersUuid ?? uuid;
}

/** Owns the table `transfers`. It emits `changed` once a change is on disk. */
export class TransferStore extends EventEmitter<{ changed: [Transfer] }> {
  constructor(private readonly store: Store) {
    super();
    this.setMaxListeners(0);
  }

  get(id: number | null): Transfer | undefined {
    return this.where("id = ?", id)[0];
  }

  /** All transfers of one incident, with every partner and in both directions, oldest first. */
  withUuid(uuid: string): Transfer[] {
    return this.where("uuid = ? ORDER BY id", uuid);
  }

  find(uuid: string, partner: string, direction?: Transfer["direction"]): Transfer | undefined {
    return this.withUuid(uuid).findLast(
      (each) => each.partner === partner && each.direction === (direction ?? each.direction),
    );
  }

  /**
   * Finds the outgoing transfer that holds a resource request, since UCRI2's answers name only the request. If several
   * hold that id, the latest is meant.
   */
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

  /**
   * Starts a transfer. If the incident has gone this way before, its transfer starts anew in the same row. It keeps the
   * earlier resource requests and their answers, except that a rejected request which is asked again is unanswered
   * again.
   */
  open(tx: Tx, fresh: NewTransfer): Transfer {
    const earlier = this.find(fresh.uuid, fresh.partner, fresh.direction);
    eraseContent(tx, earlier?.content);
    const sql = "INSERT INTO transfers VALUES (NULL, ?, ?, ?, NULL, 0, NULL, 0, '{}')";
    const id = earlier?.id ?? Number(tx.run(sql, fresh.uuid, fresh.partner, fresh.direction).lastInsertRowid);
    const known = new Map(earlier?.requests.map((request) => [request.requestId, request]));
    for (const request of fresh.requests) {
      const answer = known.get(request.requestId)?.answer;
      known.set(request.requestId, { ...request, answer: answer === "rejected" ? undefined : answer });
    }
    const requests = [...known.values()].slice(-2 * BRIDGE_LIMITS.requestsPerIncident);
    const revised = earlier !== undefined && fresh.protocol !== "112-116117";
    return this.save(tx, {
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

  /** Applies `change` to the given object, and stores it. Even without a change, this restarts the retention period. */
  save(tx: Tx, transfer: Transfer, change: Partial<Transfer> = {}): Transfer {
    Object.assign(transfer, change, { changedAt: Date.now() });
    const { id, deadline = null, mustCall, content = null, changedAt } = transfer;
    tx.run(
      "UPDATE transfers SET deadline = ?, must_call = ?, content = ?, changed_at = ?, facts = ? WHERE id = ?",
      deadline,
      Number(mustCall),
      content,
      changedAt,
      JSON.stringify(transfer),
      id,
    );
    tx.afterCommit(() => this.emit("changed", transfer));
    return transfer;
  }

  /** Saves the transfer, and erases its incident's content. */
  saveWithoutContent(tx: Tx, transfer: Transfer, change: Partial<Transfer> = {}): void {
    eraseContent(tx, transfer.content);
    this.save(tx, transfer, { ...change, content: undefined });
  }

  /** Erases old content, and deletes old transfers unless they still need a telephone call. */
  sweep(tx: Tx, now: number): void {
    for (const each of this.withContent())
      if (each.startedAt < now - BRIDGE_LIMITS.keepMs) this.saveWithoutContent(tx, each);
    const since = retentionCutoff(this.store, "transfers", "changed_at", BRIDGE_LIMITS.forgetMs / DAY_MS, now);
    tx.run("DELETE FROM transfers WHERE changed_at < ? AND NOT must_call", since);
  }

  private where(condition: string, ...values: unknown[]): Transfer[] {
    const rows = this.store.all<{ facts: string }>(`SELECT facts FROM transfers WHERE ${condition}`, ...values);
    return rows.map(({ facts }) => JSON.parse(facts) as Transfer);
  }
}
