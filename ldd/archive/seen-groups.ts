import type { Group, Groups } from "../../client/index.js";
import { addressingUnder } from "../../client/lage-addressing.js";
import type { Message } from "../../client/message.js";
import { errorMessage } from "../../common/base/errors.js";
import type { Log } from "../../common/base/log/log.js";
import { groupNameOf } from "../../schemas/lage/identifiers.js";
import { groupsToStore } from "../../schemas/lage/leadership.js";
import { lageNamedIn, REPORT } from "./entry.js";

/**
 * A report that came through a group named after its Lage carries that group's signed record. For any other report, the
 * groups of that name are looked up when it is archived, since who was a member or the owner cannot be found out later.
 */
export class SeenGroups {
  private readonly lookups = new Map<string, Promise<Group[]>>();

  constructor(
    private readonly groups: Groups,
    private readonly rootOid: string,
    private readonly log: Log,
  ) {}

  /** Returns the groups to store with a message that came through the group `through`, or directly. */
  toStoreWith(message: Message, through: Group | undefined): Promise<Group[]> | undefined {
    const lage = message.type === REPORT ? lageNamedIn(message) : undefined;
    if (lage === undefined || through?.description === groupNameOf(lage)) return undefined;
    const lookup = this.lookups.get(lage) ?? this.lookUp(lage).finally(() => this.lookups.delete(lage));
    this.lookups.set(lage, lookup);
    return lookup;
  }

  private async lookUp(lage: string): Promise<Group[]> {
    try {
      const named = await this.groups.list({ description: groupNameOf(lage) });
      return groupsToStore(addressingUnder(this.rootOid), lage, named);
    } catch (error) {
      this.log.warn({ lage, reason: errorMessage(error) }, "A report is archived without its group's membership");
      return [];
    }
  }
}
