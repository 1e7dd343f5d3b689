import type { VidalClient } from "../../client/index.js";
import type { PageRequest, Website } from "../../common/web/pages/index.js";
import type { LagebildPermission } from "../accounts.js";
import type { LagebildConfig } from "../config.js";
import type { CatchUp } from "../network/catch-up.js";
import type { LdbCache } from "../network/ldb-cache.js";
import type { MembershipTracker } from "../network/membership-tracker.js";
import type { NetworkState } from "../network/network-state.js";
import type { OutboxSender } from "../network/outbox-sender.js";
import type { LagebildDatabase } from "../stores/database.js";
import type { DraftStore } from "../stores/draft-store.js";
import type { LageStore } from "../stores/lage-store.js";
import type { NoteStore } from "../stores/note-store.js";
import type { OutboxStore } from "../stores/outbox-store.js";

export type LagebildSite = Website<LagebildPermission>;
export type LagebildRequest = PageRequest<LagebildPermission>;

/** Everything that any page needs. Each page picks its own needs from this list, and is handed only those. */
export interface PageDeps {
  config: LagebildConfig;
  client: VidalClient;
  db: LagebildDatabase;
  lagen: LageStore;
  drafts: DraftStore;
  notes: NoteStore;
  outbox: OutboxStore;
  network: NetworkState;
  ldb: LdbCache;
  memberships: MembershipTracker;
  catchUp: CatchUp;
  outboxSender: OutboxSender;
}
