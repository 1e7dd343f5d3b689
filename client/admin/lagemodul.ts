import { LAGEMODUL_ROUTES } from "../../common/admin/api/lagemodul-routes.js";
import type {
  AccessTest,
  CourierBatch,
  CourierResult,
  LocalParticipant,
  NewAccount,
} from "../../common/admin/api/lagemodul-schemas.js";
import type { AdminProfile } from "../../common/admin/api/profile.js";
import type { LagemodulStatus } from "../../common/protocol/http/client-api.js";
import type { RegisteredParticipant } from "../../common/protocol/records/register-entry.js";
import { openAdminConnection, type AdminConnection } from "./connection.js";

export interface NewParticipant extends Omit<RegisteredParticipant, "oid" | "downtime" | "recertifiedAt" | "foreign"> {
  /** By default the OID ends in the next number that no participant of this Lagemodul has had. */
  oid?: string;
  username: string;
  role?: string;
}

/** Manages one Lagemodul, as its own operator. */
export class LagemodulAdmin {
  private readonly connection: AdminConnection;
  readonly close: () => Promise<void>;

  constructor(profile: AdminProfile) {
    this.connection = openAdminConnection(profile, "lagemodul");
    this.close = this.connection.close;
  }

  status(): Promise<LagemodulStatus> {
    return this.connection.call(LAGEMODUL_ROUTES.status);
  }

  /**
   * Disconnects from every node until `logInToPlatform` or a restart. Participants can go on sending, and messages wait
   * on both sides.
   */
  logOutOfPlatform(): Promise<LagemodulStatus> {
    return this.connection.call(LAGEMODUL_ROUTES.logOutOfPlatform);
  }

  /** Logs in at every node, as each start does. The status names the reserve accesses, or why a node is down. */
  logInToPlatform(): Promise<LagemodulStatus> {
    return this.connection.call(LAGEMODUL_ROUTES.logInToPlatform);
  }

  /**
   * Makes this the active Lagemodul for its certificate, and logs in at every node. Any other with that certificate then
   * stands back.
   */
  activate(): Promise<LagemodulStatus> {
    return this.connection.call(LAGEMODUL_ROUTES.activate);
  }

  async participants(): Promise<LocalParticipant[]> {
    const { participants } = await this.connection.call(LAGEMODUL_ROUTES.participants);
    return participants;
  }

  addParticipant(participant: NewParticipant): Promise<NewAccount> {
    return this.connection.call(LAGEMODUL_ROUTES.addParticipant, { body: participant });
  }

  removeParticipant(oid: string): Promise<void> {
    return this.connection.call(LAGEMODUL_ROUTES.removeParticipant, { params: { oid } });
  }

  /** Sends a test message to each node, through the normal queues. */
  async testConnection(): Promise<AccessTest[]> {
    const { accesses } = await this.connection.call(LAGEMODUL_ROUTES.testConnection);
    return accesses;
  }

  /** Yields the sealed messages and receipts that wait for the recipients within `to`, or for anyone without `to`. */
  async *exportForCourier(to?: string): AsyncGenerator<CourierBatch> {
    let after: number | undefined = 0;
    while (after !== undefined) {
      const batch: CourierBatch = await this.connection.call(LAGEMODUL_ROUTES.exportForCourier, {
        body: { to, after },
      });
      yield batch;
      after = batch.next;
    }
  }

  importFromCourier({ envelopes, records }: Pick<CourierBatch, "envelopes" | "records">): Promise<CourierResult> {
    return this.connection.call(LAGEMODUL_ROUTES.importFromCourier, { body: { envelopes, records } });
  }
}
