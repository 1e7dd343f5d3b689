import type { LagemodulReport } from "../../common/admin/api/lagemodul-schemas.js";
import { NODE_ROUTES } from "../../common/admin/api/node-routes.js";
import type { NodeStatus, RegisteredApplication, RegisteredLagemodul } from "../../common/admin/api/node-schemas.js";
import type { AdminProfile } from "../../common/admin/api/profile.js";
import type { RouteBody, RouteResult } from "../../common/admin/api/route.js";
import type { Setting, SettingChanges } from "../../common/admin/api/setting-schemas.js";
import type { LogLine } from "../../common/admin/api/standard-schemas.js";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import type { ConnectionTestResult } from "../../common/protocol/link/wire-format.js";
import type { Group } from "../../common/protocol/records/group.js";
import type { Rule } from "../../common/protocol/records/rules.js";
import { ApplicationCatalogue, type Application } from "../../schemas/index.js";
import type { GroupChange } from "../groups.js";
import { openAdminConnection, type AdminConnection } from "./connection.js";

/** Manages the platform through any one of its nodes. A change returns once every reachable node has it. */
export class PlatformAdmin {
  private readonly connection: AdminConnection;
  readonly close: () => Promise<void>;

  constructor(profile: AdminProfile) {
    this.connection = openAdminConnection(profile, "node");
    this.close = this.connection.close;
  }

  status(): Promise<NodeStatus> {
    return this.connection.call(NODE_ROUTES.status);
  }

  async register(): Promise<RegisteredLagemodul[]> {
    const { lagemodule } = await this.connection.call(NODE_ROUTES.register);
    return lagemodule;
  }

  /**
   * Voids every certificate that this OID has had. Its holder can come back with a new one. An OID that is not in
   * the register, such as an administrator's, is taken for a typing error unless `unregistered` is set.
   */
  revoke(oid: string, options: RouteBody<typeof NODE_ROUTES.revoke> = {}): Promise<void> {
    return this.connection.call(NODE_ROUTES.revoke, { params: { oid }, body: options });
  }

  /** Removes a participant, a Lagemodul or a node for good. */
  remove(oid: string): Promise<void> {
    return this.connection.call(NODE_ROUTES.remove, { params: { oid } });
  }

  /** Has a Lagemodul send a test message to this node, through its normal queues. */
  testConnection(lagemodul: string): Promise<ConnectionTestResult> {
    return this.connection.call(NODE_ROUTES.testConnection, { params: { oid: lagemodul } });
  }

  /** Asks a Lagemodul that is connected to this node for its status. Its operator sees the order in the audit log. */
  lagemodulStatus(lagemodul: string): Promise<LagemodulReport> {
    return this.connection.call(NODE_ROUTES.lagemodulStatus, { params: { oid: lagemodul } });
  }

  /** Asks a Lagemodul that is connected to this node for the latest lines of its log. Its operator sees the order. */
  async lagemodulLog(lagemodul: string, lines?: number): Promise<LogLine[]> {
    const result = await this.connection.call(NODE_ROUTES.lagemodulLog, {
      params: { oid: lagemodul },
      query: { lines },
    });
    return result.lines;
  }

  /** Asks a connected Lagemodul which settings the platform may change, and within which bounds. */
  async lagemodulSettings(lagemodul: string): Promise<Setting[]> {
    const { settings } = await this.connection.call(NODE_ROUTES.lagemodulSettings, { params: { oid: lagemodul } });
    return settings;
  }

  /** Orders a Lagemodul that is connected to this node to change settings. Its operator sees the order. */
  async changeLagemodulSettings(lagemodul: string, changes: SettingChanges): Promise<Setting[]> {
    const { settings } = await this.connection.call(NODE_ROUTES.changeLagemodulSettings, {
      params: { oid: lagemodul },
      body: changes,
    });
    return settings;
  }

  /** Lists both the static and the dynamic groups. */
  async groups(): Promise<Group[]> {
    const { groups } = await this.connection.call(NODE_ROUTES.groups);
    return groups;
  }

  createGroup(group: RouteBody<typeof NODE_ROUTES.createGroup>): Promise<Group> {
    return this.connection.call(NODE_ROUTES.createGroup, { body: group });
  }

  updateGroup(id: string, change: Omit<GroupChange, "owner">): Promise<Group> {
    return this.connection.call(NODE_ROUTES.updateGroup, { params: { id }, body: change });
  }

  deleteGroup(id: string): Promise<void> {
    return this.connection.call(NODE_ROUTES.deleteGroup, { params: { id } });
  }

  async rules(): Promise<Rule[]> {
    const { rules } = await this.connection.call(NODE_ROUTES.rules);
    return rules;
  }

  /** Replaces all rules. The first rule that matches a message decides. If none matches, the message is allowed. */
  async setRules(rules: Rule[]): Promise<void> {
    await this.connection.call(NODE_ROUTES.setRules, { body: { rules } });
  }

  async applications(): Promise<RegisteredApplication[]> {
    const { applications } = await this.connection.call(NODE_ROUTES.applications);
    return applications;
  }

  /** Publishes an application. A published version never changes, so it is first compiled here, as a Lagemodul would. */
  async registerApplication(application: Application): Promise<RegisteredApplication> {
    try {
      new ApplicationCatalogue().add(application);
    } catch (error) {
      throw new VidalError("INVALID_REQUEST", errorMessage(error));
    }
    return this.connection.call(NODE_ROUTES.registerApplication, { body: application });
  }

  /** Sends a Systemmeldung to the participant, subtree or group in `to`, or to everyone if `to` is left out. */
  sendNotice(notice: RouteBody<typeof NODE_ROUTES.sendNotice>): Promise<RouteResult<typeof NODE_ROUTES.sendNotice>> {
    return this.connection.call(NODE_ROUTES.sendNotice, { body: notice });
  }

  /** Orders the Lagemodule within a subtree, or all, to replace their keys. One that is offline does so later. */
  rotateKeys(subtree?: string): Promise<void> {
    return this.connection.call(NODE_ROUTES.rotateKeys, { body: { subtree } });
  }
}
