import { normalise, type ListedLage, type VidalClient } from "../../client/index.js";
import { errorMessage, hasCode } from "../../common/base/errors.js";
import type { Tx } from "../../common/base/storage/tx.js";
import { DAY_MS } from "../../common/base/time/units.js";
import { planCatchUp, type CatchUpPlan, type HeldLage } from "../rules/catch-up-plan.js";
import { numberOf, REPORT, storedGroupOf, wasReplayed, type StoredReport } from "../rules/stored-report.js";
import type { LagebildDatabase } from "../stores/database.js";
import type { LageStore } from "../stores/lage-store.js";
import type { ProofStore } from "../stores/proof-store.js";
import type { NetworkState } from "./network-state.js";

/** A full comparison asks about closed Lagen for this long, in case the LDD was restored and has lost one. */
const RECHECK_CLOSED_MS = 7 * DAY_MS;
const TIMEOUT_SECONDS = 20;

/** The LDD's answers of one comparison. A Lage that was asked about and not listed maps to undefined. */
export interface Comparison {
  asOf: string;
  lagen: Map<string, ListedLage | undefined>;
  /** Proofs with a higher id came after the question, so the LDD's answer says nothing about them. */
  lastProofId: number;
}

export interface FetchOptions {
  /** Without it, the whole history is fetched. */
  numbers?: number[];
  /** The Lage's state in the LDD's list. Only an open Lage can be fetched without it. */
  state?: ListedLage["state"];
  extraSeconds: number;
}

interface ArchiveExchangeDeps {
  client: VidalClient;
  db: LagebildDatabase;
  lagen: LageStore;
  proofs: ProofStore;
  network: NetworkState;
  onError: (error: unknown) => void;
}

/** Returns the `Code` with which the LDD has refused a request, or undefined for any other error. */
export function refusalCodeOf(error: unknown): unknown {
  return hasCode(error, "REFUSED") ? error.details?.Code : undefined;
}

/** Compares the Lagebild's reports with the LDD's, fetches reports and hands them in. `CatchUp` decides when. */
export class ArchiveExchange {
  constructor(private readonly deps: ArchiveExchangeDeps) {}

  /**
   * Asks the LDD about the Lagen that have changed since a time, or without one about all. A report that the LDD lacks
   * has changed nothing there, so it also asks by id about the Lagen that may hold such a report, and about `doubted`.
   */
  async compare(since: string | undefined, doubted: string[]): Promise<Comparison> {
    const { client, lagen, proofs } = this.deps;
    const lastProofId = proofs.lastId();
    const held = since === undefined ? lagen.idsNotClosedBefore(Date.now() - RECHECK_CLOSED_MS) : [];
    const asked = new Set([...doubted, ...proofs.lagenWithUnconfirmed(), ...held]);
    const { asOf, lagen: changed } = await client.archive.changedLagen({ since, timeoutSeconds: TIMEOUT_SECONDS });
    const answers = new Map<string, ListedLage | undefined>(changed.map((listed) => [listed.id, listed]));
    const ids = [...asked].filter((id) => !answers.has(id));
    for (const id of ids) answers.set(id, undefined);
    if (ids.length > 0) {
      const { lagen: found } = await client.archive.changedLagen({ ids, timeoutSeconds: TIMEOUT_SECONDS });
      for (const listed of found) answers.set(listed.id, listed);
    }
    return { asOf, lagen: answers, lastProofId };
  }

  /** Notes which of a Lage's reports the LDD has and which are due to be handed in, and says if some are lacking. */
  apply(tx: Tx, lageId: string, { lagen: answers, lastProofId }: Comparison): boolean {
    const { proofs } = this.deps;
    const { fetch, handIn, archived } = planCatchUp(this.heldOf(lageId, lastProofId), answers.get(lageId));
    proofs.setState(tx, archived, "archived");
    proofs.setState(tx, handIn, "due");
    return fetch !== undefined;
  }

  lackingOf(listed: ListedLage): CatchUpPlan["fetch"] {
    return planCatchUp(this.heldOf(listed.id, 0), listed).fetch;
  }

  async fetch(lageId: string, { numbers, state = "open", extraSeconds }: FetchOptions): Promise<void> {
    const { client, db, lagen, proofs, network } = this.deps;
    const { reports } = await client.archive.fetch(lageId, {
      numbers,
      includeClosed: state === "closed",
      timeoutSeconds: TIMEOUT_SECONDS + extraSeconds,
    });
    const fetched = reports.map(({ messageId, sender, sentDate, group, report, proof }) => {
      const stored: StoredReport = {
        messageId,
        sender,
        senderAgs: network.agsOf(sender),
        sentAt: sentDate,
        group: group && storedGroupOf(group),
        via: "archive",
        report: normalise(REPORT, report),
      };
      return { stored, proof };
    });
    await db.writeAndNotify((tx) => {
      const replay = fetched.map(({ stored }) => stored);
      lagen.addReplay(tx, lageId, replay, { partial: numbers !== undefined, closed: state === "closed" });
      for (const { stored, proof } of fetched) proofs.add(tx, stored, proof, "archived");
      // A closed Lage's group is gone, so only its reports show who the members were.
      const groupId = lagen.find(lageId)?.groupId;
      const group = reports.findLast((report) => report.group?.id === groupId)?.group;
      if (state === "closed" && group && !lagen.membership(groupId))
        lagen.saveMembership(tx, { lageId, group, ended: true });
    });
  }

  /** Hands in up to `count` of the reports that are due. They go one by one, as their order decides who opened a Lage. */
  async handIn(count: number): Promise<void> {
    const { client, db, proofs, onError } = this.deps;
    for (const { id, proof } of proofs.due(count)) {
      await client.archive.handIn(proof, { timeoutSeconds: TIMEOUT_SECONDS }).catch((error: unknown) => {
        const isRefused = hasCode(error, "REFUSED", "INVALID_REQUEST", "INVALID_PAYLOAD");
        const isFinal = isRefused && refusalCodeOf(error) !== "RATE_LIMITED";
        if (!isFinal) throw error;
        onError(new Error(`The LDD does not take a report that it lacks. Tell its operator. ${errorMessage(error)}`));
      });
      await db.write((tx) => proofs.setState(tx, [id], "handedIn"));
    }
  }

  private heldOf(lageId: string, lastProofId: number): HeldLage {
    const { lagen, proofs } = this.deps;
    const lage = lagen.find(lageId);
    const keyOf = ({ sender, messageId }: { sender: string; messageId: string }): string => `${sender} ${messageId}`;
    const proofsByReport = new Map(proofs.ofLage(lageId, lastProofId).map((proof) => [keyOf(proof), proof]));
    const isFromMember = ({ group, fromOutside }: StoredReport): boolean =>
      group !== undefined && group.id === lage?.groupId && !fromOutside;
    const reports = lagen.reportsOf(lageId).map((stored) => ({
      number: numberOf(stored),
      isListable: wasReplayed(stored) || isFromMember(stored),
      proof: proofsByReport.get(keyOf(stored)),
    }));
    return { reports, closed: lage?.closed ?? false, left: lage?.state === "left" };
  }
}
