import { VIDAL_BASE } from "../common/protocol/http/client-api.js";
import type { Group } from "../common/protocol/records/group.js";
import type { LagemodulSession } from "./session.js";

export interface NewGroup {
  description: string;
  members: string[];
  /** If set, the call fails with `CONFLICT` when a group of this area has, or ever had, the same description. */
  unique?: boolean;
}

export interface GroupChange {
  description?: string;
  members?: string[];
  owner?: string;
  /** Unlike `members`, `add` and `remove` cannot undo a change that someone else makes at the same moment. */
  add?: string[];
  remove?: string[];
}

const pathOf = (id: string): string => `${VIDAL_BASE}/groups/${encodeURIComponent(id)}`;

export class Groups {
  /** @internal */
  constructor(private readonly session: LagemodulSession) {}

  create(group: NewGroup): Promise<Group> {
    return this.session.call("POST", `${VIDAL_BASE}/groups`, { body: { ...group, owner: this.session.profile.oid } });
  }

  async list(filter: { description?: string; member?: string } = {}): Promise<Group[]> {
    const query = new URLSearchParams(Object.entries(filter).filter(([, value]) => value !== undefined)).toString();
    return (await this.session.callWithRetries<{ groups: Group[] }>("GET", `${VIDAL_BASE}/groups?${query}`)).groups;
  }

  /**
   * The Lagemodul asks every reachable node first, so the group includes a change made a moment ago. Throws `NOT_FOUND`
   * once the group is deleted.
   */
  get(id: string): Promise<Group> {
    return this.session.callWithRetries("GET", pathOf(id));
  }

  update(id: string, change: GroupChange): Promise<Group> {
    return this.session.call("PATCH", pathOf(id), { body: change });
  }

  delete(id: string): Promise<void> {
    return this.session.call("DELETE", pathOf(id));
  }
}
