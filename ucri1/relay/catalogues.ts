import { randomUUID } from "node:crypto";
import { isMessage, type Message, type VidalClient } from "../../client/index.js";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import type { Log } from "../../common/base/log/log.js";
import type { Store } from "../../common/base/storage/store.js";
import type { Tx } from "../../common/base/storage/tx.js";
import { digestOf } from "../../common/base/text/digest.js";
import { waitAtMost } from "../../common/base/time/wait.js";
import type { Partner } from "../config.js";
import { CATALOGUE_APPS, CATALOGUE_KINDS, type CatalogueEntry, type CatalogueKind } from "../dto/objects.js";
import { readCatalogue } from "../dto/read.js";
import type { Partners } from "../partners.js";
import type { JobCompletion } from "../storage/job-queue.js";
import { OWN_SYSTEM, type BridgeSettingsStore } from "../storage/settings.js";
import type { SystemClient } from "../system/system-client.js";
import type { CatalogueJob, OutgoingQueues } from "./outgoing-queues.js";

/** How long to wait for a partner's catalogue. The wait is short if a stored copy can serve instead. */
const WAIT_MS = { withoutCopy: 15_000, withCopy: 3000 };

interface PendingCatalogueRequest {
  partner: string;
  kind: CatalogueKind;
  /** Takes the entries, or the reason why there are none. */
  resolve: (result: CatalogueEntry[] | string) => void;
}

interface CatalogueRelayDeps {
  store: Store;
  settings: BridgeSettingsStore;
  partners: Partners;
  queues: OutgoingQueues;
  client: Pick<VidalClient, "send">;
  system: SystemClient;
  log: Log;
}

/**
 * Exchanges the catalogues of keywords and resource types between our dispatch system and its partners, through UCRI2's
 * catalogue applications. The last copy of each catalogue is stored, and serves while its owner does not answer.
 */
export class CatalogueRelay {
  private readonly pendingRequests = new Map<string, PendingCatalogueRequest>();

  constructor(private readonly deps: CatalogueRelayDeps) {}

  /** Asks a partner for its catalogue. With `fresh`, a missing answer is an error even if there is a stored copy. */
  async ofPartner(partner: Partner, kind: CatalogueKind, { fresh = false } = {}): Promise<CatalogueEntry[]> {
    const { settings, client } = this.deps;
    const copy = fresh ? undefined : settings.catalogue(partner.oid, kind)?.entries;
    const requestId = randomUUID();
    const answered = new Promise<CatalogueEntry[] | string>((resolve) => {
      this.pendingRequests.set(requestId, { partner: partner.oid, kind, resolve });
      const options = { messageId: requestId, ack: "NACK", timeoutSeconds: 60 } as const;
      client
        .send(partner.oid, `${CATALOGUE_APPS[kind]}/request`, { requestId }, options)
        .catch((error) => resolve(errorMessage(error)));
    });
    const result = await waitAtMost(copy ? WAIT_MS.withCopy : WAIT_MS.withoutCopy, answered);
    this.pendingRequests.delete(requestId);
    if (Array.isArray(result)) return result;
    if (copy) return copy;
    throw new VidalError("NO_ANSWER", `${partner.id} has not given its ${kind}. ${result ?? "Try again later."}`);
  }

  /** Fetches our dispatch system's catalogue, signed in as for this partner, and stores a copy. */
  async ofSystem(partner: Partner, kind: CatalogueKind): Promise<CatalogueEntry[]> {
    const { store, settings, system } = this.deps;
    const entries = await system.catalogue(partner, kind);
    await store.write((tx) => settings.setCatalogue(tx, OWN_SYSTEM, kind, entries));
    return entries;
  }

  /** Fetches the catalogue that a partner has asked for. The returned completion queues the answer. */
  async answerPartner({ partner: oid, kind, requestId }: CatalogueJob): Promise<JobCompletion> {
    const { partners, settings, queues, log } = this.deps;
    const partner = partners.byOid(oid);
    const entries = await this.ofSystem(partner, kind).catch((error) => {
      log.warn({ kind, reason: errorMessage(error) }, "The system has not given its catalogue");
      return settings.catalogue(OWN_SYSTEM, kind)?.entries;
    });
    const send = (tx: Tx, type: string, data: object): void =>
      queues.network.add(tx, { to: oid, messageId: randomUUID(), type, data: { requestId, ...data }, tracked: false });
    return (tx) => {
      if (!entries?.length) {
        // UCRI2 has no answer for a catalogue that is empty or cannot be fetched, so only another bridge is told.
        if (partner.speaks === "ucri1") send(tx, "vidal_ucri1/noCatalogue", { empty: entries !== undefined });
        return;
      }
      const catalogue = entries.map(({ description, classificationGroup, ...rest }) => ({
        ...rest,
        description: description ?? "",
        classificationGroup: classificationGroup ?? (kind === "classifications" ? "" : undefined),
      }));
      const catalogueVersion = digestOf(JSON.stringify(catalogue)).slice(0, 16);
      send(tx, `${CATALOGUE_APPS[kind]}/response`, { catalogueVersion, catalogue });
    };
  }

  /** Ends the wait for a catalogue if this undelivered message was the request for it. */
  requestFailed(messageId: string, reason: string): void {
    this.pendingRequests.get(messageId)?.resolve(reason);
  }

  /** Handles a partner's request for a catalogue, or its answer. Returns false for a message of another application. */
  receive(tx: Tx, partner: Partner, message: Message): boolean {
    const { settings, partners, queues } = this.deps;
    const { requestId = "", catalogue } = message.data as { requestId?: string; catalogue?: unknown };
    const pending = this.pendingRequests.get(requestId.toLowerCase());
    const asked = pending?.partner === partner.oid ? pending : undefined;
    const keep = (kind: CatalogueKind, entries: CatalogueEntry[]): void => {
      if (asked || partners.listed.includes(partner)) settings.setCatalogue(tx, partner.oid, kind, entries);
      if (asked?.kind === kind) tx.afterCommit(() => asked.resolve(entries));
    };
    if (isMessage(message, "vidal_ucri1/noCatalogue")) {
      if (asked && message.data.empty) keep(asked.kind, []);
      else asked?.resolve("Its bridge cannot fetch them from its system. Ask its operator.");
      return true;
    }
    const kind = CATALOGUE_KINDS.find((each) => CATALOGUE_APPS[each] === message.payload.appId);
    if (!kind) return false;
    if (catalogue) keep(kind, readCatalogue(catalogue));
    else queues.system.add(tx, { call: "catalogue", kind, partner: partner.oid, requestId });
    return true;
  }
}
