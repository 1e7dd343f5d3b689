import { LRUCache } from "lru-cache";
import { VidalClient } from "../client/index.js";
import { errorMessage } from "../common/base/errors.js";
import type { Log } from "../common/base/log/log.js";
import { pause, waitAtMost } from "../common/base/time/wait.js";
import type { LagebildConfig } from "./config.js";
import { OutboxSender } from "./network/outbox-sender.js";
import { storeIncomingMessage } from "./network/inbox-handler.js";
import { LdbCache } from "./network/ldb-cache.js";
import { NetworkState } from "./network/network-state.js";
import { MembershipTracker } from "./network/membership-tracker.js";
import { DraftStore } from "./stores/draft-store.js";
import { LagebildDatabase } from "./stores/database.js";
import { LageStore } from "./stores/lage-store.js";
import { NoteStore } from "./stores/note-store.js";
import { OutboxStore } from "./stores/outbox-store.js";

const STOP_WITHIN_MS = 2000;

/** Everything behind the pages: what is stored, and the loops that keep it in step with the network. */
export class Backend {
  readonly client: VidalClient;
  readonly db: LagebildDatabase;
  readonly lagen: LageStore;
  readonly drafts: DraftStore;
  readonly outbox: OutboxStore;
  readonly notes: NoteStore;
  readonly network: NetworkState;
  readonly ldb: LdbCache;
  readonly outboxSender: OutboxSender;
  readonly memberships: MembershipTracker;
  private readonly stopping = new AbortController();
  private readonly logged = new LRUCache<string, true>({ max: 100, ttl: 60_000 });
  private listening: Promise<void> = Promise.resolve();

  constructor(
    readonly config: LagebildConfig,
    private readonly log: Log,
    /** Hears of everything that open pages should show. */
    readonly onChange: () => void,
  ) {
    // The loops try again by themselves, and a page should say at once that the Lagemodul is away.
    this.client = new VidalClient(config.lagemodul, { retrySeconds: 1 });
    this.db = new LagebildDatabase(config.dataDir, onChange);
    this.lagen = new LageStore(this.db);
    this.drafts = new DraftStore(this.db);
    this.outbox = new OutboxStore(this.db);
    this.notes = new NoteStore(this.db);
    this.network = new NetworkState(this.client, this.db, onChange);
    this.ldb = new LdbCache(this);
    this.outboxSender = new OutboxSender(this);
    this.memberships = new MembershipTracker(this);
  }

  /** An outage fails every loop again and again. Each cause is logged once a minute. */
  readonly onError = (error: unknown): void => {
    const reason = errorMessage(error);
    if (this.logged.has(reason) || this.stopping.signal.aborted) return;
    this.logged.set(reason, true);
    this.log.warn(reason);
  };

  start(): void {
    const options = { signal: this.stopping.signal, onError: this.onError, withProof: true, maxAttempts: 2 };
    this.listening = this.every(5, () => this.client.listen((message) => storeIncomingMessage(this, message), options));
    void this.every(1, () => this.outboxSender.wake());
    void this.every(3, () => this.network.checkConnection());
    void this.every(15, () => this.memberships.wake());
    void this.every(30, () => this.network.fetchDirectory());
    // Pages fetch what they show. This keeps a copy at hand for the day on which they cannot.
    void pause(60_000, this.stopping.signal).then(() => this.every(900, () => this.ldb.refreshAll()));
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await waitAtMost(STOP_WITHIN_MS, Promise.all([this.listening, this.outboxSender.stop(), this.memberships.stop()]));
    await this.client.close();
    this.db.close();
  }

  private async every(seconds: number, work: () => unknown): Promise<void> {
    const { signal } = this.stopping;
    while (!signal.aborted) {
      await Promise.resolve().then(work).catch(this.onError);
      await pause(seconds * 1000, signal);
    }
  }
}
