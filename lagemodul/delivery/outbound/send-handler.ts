import { randomUUID } from "node:crypto";
import { hasCode, VidalError } from "../../../common/base/errors.js";
import type { Store } from "../../../common/base/storage/store.js";
import { digestOf } from "../../../common/base/text/digest.js";
import type { Payload, SentMessage } from "../../../common/protocol/http/client-api.js";
import type { Directory } from "../../../common/protocol/records/directory.js";
import { groupFromRecord } from "../../../common/protocol/records/group.js";
import type { Clock } from "../../clock/clock.js";
import type { ForeignRegister } from "../../peers/foreign-register.js";
import type { Applications } from "../../register/applications.js";
import type { SendRequest } from "../../routes/request-schemas.js";
import type { Uplink } from "../../uplink/uplink.js";
import type { AddressedRecipient, Addressing } from "./addressing.js";
import type { OutboxWriter } from "./outbox-writer.js";
import type { Outbox } from "./outbox.js";

const DEFAULT_TIMEOUT_SECONDS = 3600;

interface SendHandlerDeps {
  ownOid: string;
  store: Store;
  directory: Directory;
  applications: Applications;
  uplink: Uplink;
  foreign: ForeignRegister;
  outbox: Outbox;
  outboxWriter: OutboxWriter;
  clock: Clock;
  /** Throws while this Lagemodul stands back for another with its certificate. */
  requireActive?: () => void;
}

/** Handles a `send`: checks the message, fixes its recipients and writes it to the outbox. This needs no node. */
export class SendHandler {
  constructor(private readonly deps: SendHandlerDeps) {}

  /** Resolves with the message's JSON once it is on disk. If it throws, nothing was accepted. */
  async send(request: SendRequest): Promise<string> {
    this.deps.requireActive?.();
    const { store, outbox, outboxWriter, directory, uplink, foreign } = this.deps;
    const message = this.withDefaults(request);
    await directory.records.mergesDone;
    let addressing: Addressing;
    try {
      addressing = this.checkAndAddress(message);
    } catch (error) {
      // A client that never saw the first answer gets it again, even if the group has been deleted since. The first
      // send may still be waiting for its fsync, so the answer waits for the disk.
      const repeat = outbox.answerToRepeat(message);
      if (repeat instanceof VidalError) throw repeat;
      if (repeat) return store.durable.then(() => JSON.stringify(repeat));
      // The recipient or the schema may be newer than our copy of the records.
      if (!hasCode(error, "UNKNOWN_DESTINATION", "UNKNOWN_APP", "UNKNOWN_APP_VERSION")) throw error;
      await Promise.all([uplink.refreshRecords(), foreign.lookUp(message.destinations[0])]);
      await directory.records.mergesDone;
      addressing = this.checkAndAddress(message);
    }
    return outboxWriter.accept(message, addressing);
  }

  private withDefaults(request: SendRequest): SentMessage {
    const { source, destinations, description, tags, signature } = request;
    const { appId, appVersion, schemaId, contentType, data } = request.payload;
    return {
      messageId: request.messageId ?? randomUUID(),
      source,
      destinations,
      sentDate: request.sentDate ?? this.deps.clock.iso(),
      timeout: request.timeout ?? DEFAULT_TIMEOUT_SECONDS,
      // VIDaL's own applications ask for a delivery status by default. Other applications keep UCRI2's default.
      ack: request.ack ?? (appId.startsWith("vidal_") ? "ALL" : "NONE"),
      description,
      tags,
      signature,
      payload: { appId, appVersion, schemaId, contentType, data },
    };
  }

  private checkAndAddress({ source, destinations: [destination], payload }: SentMessage): Addressing {
    const { directory, applications } = this.deps;
    const group = directory.group(destination);
    if (!group && !directory.find(destination) && !directory.isNode(destination)) {
      const deleted = directory.records.get("group", destination);
      const reason = deleted
        ? `the group ${destination} was deleted. Make a new one.`
        : directory.unknownAddressError(destination).message;
      throw new VidalError("UNKNOWN_DESTINATION", `destinations: ${reason}`);
    }
    const unknown = applications.errorIfUnknown(payload);
    if (unknown) throw unknown;
    const oids = group ? [...new Set(group.members)].filter((oid) => oid !== source) : [destination];
    const recipients = oids.map((oid) => this.addressRecipient(source, oid, payload));
    // The send is refused only if nobody can get it. Otherwise each member that cannot get it causes a status 502.
    if (recipients[0]?.refusal && recipients.every(({ refusal }) => refusal)) throw recipients[0].refusal;
    applications.validate(payload);
    if (!group) return { recipients };
    const jws = directory.records.jwsOf(`group/${destination}`)!;
    return { recipients, group: { jws, digest: digestOf(jws), members: groupFromRecord(group) } };
  }

  private addressRecipient(source: string, oid: string, payload: Payload): AddressedRecipient {
    const { directory, applications, ownOid } = this.deps;
    const address = directory.find(oid);
    if (!address && !directory.isNode(oid)) return { oid, lane: "remote", refusal: directory.unknownAddressError(oid) };
    const refusal =
      applications.errorIfUnsupported(oid, address, payload) ?? directory.refusalByRules(source, oid, payload.appId);
    if (!address) return { oid, lane: "node", refusal };
    return { oid, lane: address.entry.oid === ownOid ? "local" : "remote", refusal };
  }
}
