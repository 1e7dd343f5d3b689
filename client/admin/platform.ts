import { errorMessage, VidalError } from "../../common/base/errors.js";
import type { LagemodulStatus } from "../../common/protocol/http/client-api.js";
import type { ConnectionTestResult } from "../../common/protocol/link/wire-format.js";
import type {
  AccessTest,
  CourierBatch,
  CourierResult,
  LagemodulReport,
  LocalParticipant,
  NewAccount,
} from "../../common/admin/api/lagemodul-schemas.js";
import type { NodeStatus, RegisteredApplication, RegisteredLagemodul } from "../../common/admin/api/node-schemas.js";
import type { AdminProfile } from "../../common/admin/api/profile.js";
import type { Setting, SettingChanges } from "../../common/admin/management/settings.js";
import type { LogLine } from "../../common/admin/api/standard-schemas.js";
import type { RegisteredParticipant } from "../../common/protocol/records/register-entry.js";
import type { Group } from "../../common/protocol/records/group.js";
import type { Rule } from "../../common/protocol/records/rules.js";
import { ApplicationCatalogue, type Application } from "../../schemas/index.js";
import { openAdminConnection, type Call } from "./connection.js";
import type { GroupChange } from "../groups.js";

/** Manages the platform through any one of its nodes. A change returns once every reachable node has it. */
export class PlatformAdmin {
  private readonly call: Call;
  readonly close: () => Promise<void>;

  constructor(profile: AdminProfile) {
    ({ call: this.call, close: this.close } = openAdminConnection(profile, "node"));
  }

  status(): Promise<NodeStatus> {
    return this.call("GET", ["status"]);
  }

  async register(): Promise<RegisteredLagemodul[]> {
    return (await this.call<{ lagemodule: RegisteredLagemodul[] }>("GET", ["register"])).lagemodule;
  }

  /**
   * Voids every certificate that this OID has had. It can come back with a new one. An OID that is in no register,
   * such as an administrator's, is taken for a typing error unless `unregistered` is set.
   */
  revoke(oid: string, options: { unregistered?: boolean } = {}): Promise<void> {
    return this.call("POST", ["register", oid, "revocation"], options);
  }

  /** Removes a participant, a Lagemodul or a node for good. */
  remove(oid: string): Promise<void> {
    return this.call("DELETE", ["register", oid]);
  }

  /** Has a Lagemodul send a test message to this node, through its normal queues. */
  testConnection(lagemodul: string): Promise<ConnectionTestResult> {
    return this.call("POST", ["register", lagemodul, "connection-test"]);
  }

  /** Asks a Lagemodul that is connected to this node. So do the next three, and its operator sees each. */
  lagemodulStatus(lagemodul: string): Promise<LagemodulReport> {
    return this.call("GET", ["register", lagemodul, "status"]);
  }

  async lagemodulLog(lagemodul: string, lines?: number): Promise<LogLine[]> {
    const path = ["register", lagemodul, "log"];
    return (await this.call<{ lines: LogLine[] }>("GET", path, undefined, { query: { lines } })).lines;
  }

  /** Those that the platform may order, each with its bounds. */
  async lagemodulSettings(lagemodul: string): Promise<Setting[]> {
    return (await this.call<{ settings: Setting[] }>("GET", ["register", lagemodul, "settings"])).settings;
  }

  async changeLagemodulSettings(lagemodul: string, changes: SettingChanges): Promise<Setting[]> {
    return (await this.call<{ settings: Setting[] }>("PATCH", ["register", lagemodul, "settings"], changes)).settings;
  }

  /** Static and dynamic ones. */
  async groups(): Promise<Group[]> {
    return (await this.call<{ groups: Group[] }>("GET", ["groups"])).groups;
  }

  createGroup(group: { description: string; members: string[] }): Promise<Group> {
    return this.call("POST", ["groups"], group);
  }

  updateGroup(id: string, change: Omit<GroupChange, "owner">): Promise<Group> {
    return this.call("PATCH", ["groups", id], change);
  }

  deleteGroup(id: string): Promise<void> {
    return this.call("DELETE", ["groups", id]);
  }

  async rules(): Promise<Rule[]> {
    return (await this.call<{ rules: Rule[] }>("GET", ["rules"])).rules;
  }

  /** Replaces all rules. The first that matches a message decides; with none, it is allowed. */
  async setRules(rules: Rule[]): Promise<void> {
    await this.call("PUT", ["rules"], { rules });
  }

  async applications(): Promise<RegisteredApplication[]> {
    return (await this.call<{ applications: RegisteredApplication[] }>("GET", ["applications"])).applications;
  }

  /** A version never changes once published, so it is first compiled here as every Lagemodul will. */
  async registerApplication(application: Application): Promise<RegisteredApplication> {
    try {
      new ApplicationCatalogue().add(application);
    } catch (error) {
      throw new VidalError("INVALID_REQUEST", errorMessage(error));
    }
    return this.call("POST", ["applications"], application);
  }

  /** `to` is a participant, a subtree or a group; without it, everyone is told. */
  sendNotice(notice: { subject: string; text: string; to?: string }): Promise<{ id: string }> {
    return this.call("POST", ["notices"], notice);
  }

  /** Orders the Lagemodule within a subtree, or all, to replace their keys. One that is away does so on return. */
  rotateKeys(subtree?: string): Promise<void> {
    return this.call("POST", ["key-rotation"], { subtree });
  }
}

export interface NewParticipant extends Omit<RegisteredParticipant, "oid" | "downtime" | "recertifiedAt" | "foreign"> {
  /** By default the next number that no participant of this Lagemodul has had. */
  oid?: string;
  username: string;
  role?: string;
}

/** Manages one Lagemodul, as its own operator. */
export class LagemodulAdmin {
  private readonly call: Call;
  readonly close: () => Promise<void>;

  constructor(profile: AdminProfile) {
    ({ call: this.call, close: this.close } = openAdminConnection(profile, "lagemodul"));
  }

  status(): Promise<LagemodulStatus> {
    return this.call("GET", ["status"]);
  }

  /** Leaves every node until `logInToPlatform` or a restart. Participants can go on sending, and messages wait on both sides. */
  logOutOfPlatform(): Promise<LagemodulStatus> {
    return this.call("POST", ["platform", "logout"]);
  }

  /** Logs in at every node, as each start does. The status names the reserve accesses, or why a node is down. */
  logInToPlatform(): Promise<LagemodulStatus> {
    return this.call("POST", ["platform", "login"]);
  }

  async participants(): Promise<LocalParticipant[]> {
    return (await this.call<{ participants: LocalParticipant[] }>("GET", ["participants"])).participants;
  }

  addParticipant(participant: NewParticipant): Promise<NewAccount> {
    return this.call("POST", ["participants"], participant);
  }

  removeParticipant(oid: string): Promise<void> {
    return this.call("DELETE", ["participants", oid]);
  }

  /** Sends a test message to each node, through the normal queues. */
  async testConnection(): Promise<AccessTest[]> {
    return (await this.call<{ accesses: AccessTest[] }>("POST", ["connection-test"])).accesses;
  }

  /** The sealed messages and receipts that wait for the recipients within `to`, or for anyone. */
  async *exportForCourier(to?: string): AsyncGenerator<CourierBatch> {
    for (let after: number | undefined = 0; after !== undefined;) {
      const batch: CourierBatch = await this.call("POST", ["courier", "export"], { to, after });
      yield batch;
      after = batch.next;
    }
  }

  importFromCourier({ envelopes, records }: Pick<CourierBatch, "envelopes" | "records">): Promise<CourierResult> {
    return this.call("POST", ["courier", "import"], { envelopes, records });
  }
}
