import { LRUCache } from "lru-cache";
import { VidalClient } from "../client/index.js";
import { messageOf } from "../common/errors/error.js";
import type { Log } from "../common/log/log.js";
import { pause, within } from "../common/timing/pause.js";
import type { LagebildConfig } from "./config.js";
import { Courier } from "./network/courier.js";
import { takeIn } from "./network/inbox.js";
import { LdbCopy } from "./network/ldb-copy.js";
import { Link } from "./network/link.js";
import { Memberships } from "./network/memberships.js";
import { Drafts } from "./stores/drafts.js";
import { LagebildFile } from "./stores/file.js";
import { Lagen } from "./stores/lagen.js";
import { Notes } from "./stores/notes.js";
import { Outbox } from "./stores/outbox.js";

const STOP_WITHIN_MS = 2000;

/** Everything behind the pages: what is stored, and the loops that keep it in step with the network. */
export class Workplace {
  readonly client: VidalClient;
  readonly file: LagebildFile;
  readonly lagen: Lagen;
  readonly drafts: Drafts;
  readonly outbox: Outbox;
  readonly notes: Notes;
  readonly link: Link;
  readonly ldb: LdbCopy;
  readonly courier: Courier;
  readonly memberships: Memberships;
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
    this.file = new LagebildFile(config.dataDir, onChange);
    this.lagen = new Lagen(this.file);
    this.drafts = new Drafts(this.file);
    this.outbox = new Outbox(this.file);
    this.notes = new Notes(this.file);
    this.link = new Link(this.client, this.file, onChange);
    this.ldb = new LdbCopy(this);
    this.courier = new Courier(this);
    this.memberships = new Memberships(this);
  }

  /** An outage fails every loop again and again. Each cause is logged once a minute. */
  readonly onError = (error: unknown): void => {
    const reason = messageOf(error);
    if (this.logged.has(reason) || this.stopping.signal.aborted) return;
    this.logged.set(reason, true);
    this.log.warn(reason);
  };

  start(): void {
    const options = { signal: this.stopping.signal, onError: this.onError, withProof: true, maxAttempts: 2 };
    this.listening = this.every(5, () => this.client.listen((message) => takeIn(this, message), options));
    void this.every(1, () => this.courier.wake());
    void this.every(3, () => this.link.check());
    void this.every(15, () => this.memberships.wake());
    void this.every(30, () => this.link.readNetwork());
    // Pages fetch what they show. This keeps a copy at hand for the day on which they cannot.
    void pause(60_000, this.stopping.signal).then(() => this.every(900, () => this.ldb.refreshAll()));
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await within(STOP_WITHIN_MS, Promise.all([this.listening, this.courier.stop(), this.memberships.stop()]));
    await this.client.close();
    this.file.close();
  }

  private async every(seconds: number, work: () => unknown): Promise<void> {
    const { signal } = this.stopping;
    while (!signal.aborted) {
      await Promise.resolve().then(work).catch(this.onError);
      await pause(seconds * 1000, signal);
    }
  }
}
