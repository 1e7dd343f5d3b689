import { randomUUID } from "node:crypto";
import { isMessage, type Message, type VidalClient } from "../../client/index.js";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import { digestOf } from "../../common/base/text/digest.js";
import { waitAtMost } from "../../common/base/time/wait.js";
import type { Partner } from "../config.js";
import { CATALOGUE_APPS, CATALOGUE_KINDS, type CatalogueEntry, type CatalogueKind } from "../dto/objects.js";
import { readCatalogue } from "../dto/read.js";
import { OWN_SYSTEM } from "../storage/settings.js";
import type { SystemClient } from "../system/system-client.js";
import type { CatalogueJob, Exchange } from "./transfer-progress.js";

const WAIT_MS = { first: 15_000, withCopy: 3000 };

interface PendingCatalogueRequest {
  partner: string;
  kind: CatalogueKind;
  /** With the entries, or with why there are none. */
  resolve: (result: CatalogueEntry[] | string) => void;
}

/** Keywords and resource types in both directions, through UCRI2's applications. The last copy serves in an outage. */
export class CatalogueRelay {
  private readonly pendingRequests = new Map<string, PendingCatalogueRequest>();

  constructor(
    private readonly exchange: Exchange,
    private readonly client: VidalClient,
    private readonly system: SystemClient,
  ) {}

  async ofPartner(partner: Partner, kind: CatalogueKind, { fresh = false } = {}): Promise<CatalogueEntry[]> {
    const copy = fresh ? undefined : this.exchange.settings.catalogue(partner.oid, kind)?.entries;
    const requestId = randomUUID();
    const answered = new Promise<CatalogueEntry[] | string>((settle) => {
      this.pendingRequests.set(requestId, { partner: partner.oid, kind, resolve: settle });
      const options = { messageId: requestId, ack: "NACK", timeoutSeconds: 60 } as const;
      this.client
        .send(partner.oid, `${CATALOGUE_APPS[kind]}/request`, { requestId }, options)
        .catch((error) => settle(errorMessage(error)));
    });
    const result = await waitAtMost(copy ? WAIT_MS.withCopy : WAIT_MS.first, answered);
    this.pendingRequests.delete(requestId);
    if (Array.isArray(result)) return result;
    if (copy) return copy;
    throw new VidalError("NO_ANSWER", `${partner.id} has not given its ${kind}. ${result ?? "Try again later."}`);
  }

  async ofSystem(partner: Partner, kind: CatalogueKind): Promise<CatalogueEntry[]> {
    const { store, settings } = this.exchange;
    const entries = await this.system.catalogue(partner, kind);
    await store.write(() => settings.setCatalogue(OWN_SYSTEM, kind, entries));
    return entries;
  }

  /** Returns what to do within a write, to answer a partner's request. */
  async answerPartner({ partner: oid, kind, requestId }: CatalogueJob): Promise<() => void> {
    const { partners, settings, networkQueue, log } = this.exchange;
    const partner = partners.byOid(oid);
    const entries = await this.ofSystem(partner, kind).catch((error) => {
      log.warn({ kind, reason: errorMessage(error) }, "The system has not given its catalogue");
      return settings.catalogue(OWN_SYSTEM, kind)?.entries;
    });
    const send = (type: string, data: object): void =>
      networkQueue.add({ to: oid, messageId: randomUUID(), type, data: { requestId, ...data }, tracked: false });
    return () => {
      // UCRI2 can say neither "empty" nor "not now".
      if (!entries?.length)
        return void (partner.speaks === "ucri1" && send("vidal_ucri1/noCatalogue", { empty: !!entries }));
      const catalogue = entries.map(({ description, classificationGroup, ...rest }) => ({
        ...rest,
        description: description ?? "",
        classificationGroup: classificationGroup ?? (kind === "classifications" ? "" : undefined),
      }));
      const catalogueVersion = digestOf(JSON.stringify(catalogue)).slice(0, 16);
      send(`${CATALOGUE_APPS[kind]}/response`, { catalogueVersion, catalogue });
    };
  }

  requestFailed(messageId: string, reason: string): void {
    this.pendingRequests.get(messageId)?.resolve(reason);
  }

  /** Within a write. False for a message that has nothing to do with catalogues. */
  receive(partner: Partner, message: Message): boolean {
    const { store, settings, partners, systemQueue } = this.exchange;
    const { requestId = "", catalogue } = message.data as { requestId?: string; catalogue?: unknown };
    const asked = [this.pendingRequests.get(requestId.toLowerCase())].find((each) => each?.partner === partner.oid);
    const keep = (kind: CatalogueKind, entries: CatalogueEntry[]): void => {
      if (asked || partners.listed.includes(partner)) settings.setCatalogue(partner.oid, kind, entries);
      if (asked?.kind === kind) store.afterCommit(() => asked.resolve(entries));
    };
    if (isMessage(message, "vidal_ucri1/noCatalogue")) {
      if (asked && message.data.empty) keep(asked.kind, []);
      else asked?.resolve("Its bridge cannot fetch them from its system. Ask its operator.");
      return true;
    }
    const kind = CATALOGUE_KINDS.find((each) => CATALOGUE_APPS[each] === message.payload.appId);
    if (!kind) return false;
    if (catalogue) keep(kind, readCatalogue(catalogue));
    else systemQueue.add({ call: "catalogue", kind, partner: partner.oid, requestId });
    return true;
  }
}
