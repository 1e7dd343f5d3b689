import { errorMessage, VidalError } from "../../common/base/errors.js";
import type { Log } from "../../common/base/log/log.js";
import { parseJson } from "../../common/base/text/json.js";
import type { MessageKind } from "../../common/protocol/envelope/envelope.js";
import type { Payload } from "../../common/protocol/http/client-api.js";
import { SYSTEM_APP, type ResolvedAddress } from "../../common/protocol/records/directory.js";
import type { RecordStore } from "../../common/protocol/records/record-store.js";
import type { SupportedApp } from "../../common/protocol/records/register-entry.js";
import { ApplicationCatalogue, type Application } from "../../schemas/index.js";

export const TRANSPORT_APP: SupportedApp = { appId: "transport_layer_messages", appVersion: "1.0" };
/** The applications that a Lagemodul or a node takes under its own OID. */
const STATION_APPS: SupportedApp[] = [TRANSPORT_APP, { appId: SYSTEM_APP, appVersion: "1.0" }];
const MISSING = { appId: "UNKNOWN_APP", appVersion: "UNKNOWN_APP_VERSION", schemaId: "UNKNOWN_SCHEMA" } as const;

/** Whether this is a ping or a connection test, which a Lagemodul or a node answers itself. */
export function isPingOrTest({ appId, schemaId }: MessageKind): boolean {
  return appId === SYSTEM_APP && (schemaId === "ping" || schemaId === "connectionTest");
}

/** Knows the applications that are built in or registered with the platform, and which recipient supports which. */
export class Applications {
  private catalogue = new ApplicationCatalogue();

  constructor(
    private readonly records: RecordStore,
    private readonly log: Log,
  ) {
    for (const { body } of records.all("application")) this.add(body);
    records.on("changed", (changes) => {
      const relevant = changes.filter(({ record }) => record.body.kind === "application");
      // A registered version is replaced only if two nodes each accepted one while they were cut off from each other.
      // The catalogue is then built anew.
      const replaced = relevant.some(({ previous }) => previous);
      if (replaced) this.catalogue = new ApplicationCatalogue();
      const fresh = replaced ? this.records.all("application") : relevant.map((c) => c.record);
      for (const { body } of fresh) this.add(body as Application);
    });
  }

  all(): Application[] {
    return this.catalogue.applications();
  }

  /**
   * Adds an application to a standalone Lagemodul, which has no platform to register it with. Throws if a schema is
   * unusable.
   */
  load(application: Application): void {
    this.catalogue.add(application);
  }

  errorIfUnknown({ appId, appVersion, schemaId }: MessageKind): VidalError | undefined {
    const missing = this.catalogue.unknownPart(appId, appVersion, schemaId);
    return missing && new VidalError(MISSING[missing.part], `payload.${missing.part}: ${missing.reason}`);
  }

  /** The applications that an address supports. `address` is undefined for a node. */
  supportedBy(address: ResolvedAddress | undefined): SupportedApp[] {
    if (!address?.participant) return STATION_APPS;
    const listed =
      address.participant.supportedApps ?? this.all().map(({ appId, appVersion }) => ({ appId, appVersion }));
    return listed.some(({ appId }) => appId === TRANSPORT_APP.appId) ? listed : [...listed, TRANSPORT_APP];
  }

  errorIfUnsupported(
    recipient: string,
    address: ResolvedAddress | undefined,
    kind: MessageKind,
  ): VidalError | undefined {
    const { appId, appVersion, schemaId } = kind;
    if (address?.participant && isPingOrTest(kind)) {
      const remedy = `Send it to the recipient's Lagemodul, ${address.entry.oid}.`;
      return new VidalError(
        "UNSUPPORTED_MESSAGE",
        `destinations: a participant does not answer ${schemaId}. ${remedy}`,
      );
    }
    if (address?.participant && !address.participant.supportedApps) return undefined;
    const app = this.supportedBy(address).find((each) => each.appId === appId && each.appVersion === appVersion);
    const remedy = "The registry lists what it takes.";
    if (!app)
      return new VidalError(
        "UNSUPPORTED_APP",
        `payload.appId: ${recipient} does not take ${appId} ${appVersion}. ${remedy}`,
      );
    if (!app.unsupportedMessages?.includes(schemaId)) return undefined;
    return new VidalError(
      "UNSUPPORTED_MESSAGE",
      `payload.schemaId: ${recipient} does not take ${appId}/${schemaId}. ${remedy}`,
    );
  }

  /**
   * Throws if the content breaks its schema. Content that the sender has encrypted itself cannot be checked, and
   * passes.
   */
  validate({ appId, appVersion, schemaId, contentType, data }: Payload): void {
    if (contentType === "application/jose" && appId !== SYSTEM_APP) return;
    const problems = this.catalogue.problems(
      appId,
      appVersion,
      schemaId,
      parseJson(data, "payload.data", "INVALID_PAYLOAD"),
    );
    if (problems.length === 0) return;
    throw new VidalError("INVALID_PAYLOAD", `payload.data is no valid ${appId}/${schemaId}. ${problems.join(" ")}`);
  }

  private add({ appId, appVersion, schemas }: Application): void {
    try {
      this.catalogue.add({ appId, appVersion, schemas });
    } catch (error) {
      this.log.error({ appId, appVersion, reason: errorMessage(error) }, "Cannot use a registered application");
    }
  }
}
