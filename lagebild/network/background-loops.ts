import type { Message, VidalClient } from "../../client/index.js";
import { pause, waitAtMost } from "../../common/base/time/wait.js";
import type { CatchUp } from "./catch-up.js";
import type { LdbCache } from "./ldb-cache.js";
import type { MembershipTracker } from "./membership-tracker.js";
import type { NetworkState } from "./network-state.js";
import type { OutboxSender } from "./outbox-sender.js";

const STOP_WITHIN_MS = 2000;
/** The messages of one fetch are handled together, so that they share one fsync. */
const MESSAGES_AT_ONCE = 100;

interface BackgroundLoopsDeps {
  client: VidalClient;
  network: NetworkState;
  ldb: LdbCache;
  memberships: MembershipTracker;
  catchUp: CatchUp;
  outboxSender: OutboxSender;
  onMessage: (message: Message) => Promise<void>;
  onError: (error: unknown) => void;
}

/** Runs the loops that keep the Lagebild's stores in step with the network. A loop that fails runs again later. */
export class BackgroundLoops {
  private readonly stopping = new AbortController();
  private listening: Promise<void> = Promise.resolve();

  constructor(private readonly deps: BackgroundLoopsDeps) {}

  get isStopped(): boolean {
    return this.stopping.signal.aborted;
  }

  start(): void {
    const { client, network, ldb, memberships, catchUp, outboxSender, onMessage, onError } = this.deps;
    const { signal } = this.stopping;
    this.listening = this.every(5, () =>
      client.listen(onMessage, {
        signal,
        onError,
        withProof: true,
        maxAttempts: 2,
        maxMessages: MESSAGES_AT_ONCE,
        concurrency: MESSAGES_AT_ONCE,
      }),
    );
    void this.every(1, () => outboxSender.wake());
    void this.every(3, () => network.checkConnection());
    void this.every(2, () => catchUp.wake());
    void this.every(15, () => memberships.wake());
    void this.every(30, () => network.fetchDirectory());
    // Pages fetch from the LDB what they show. This loop keeps a recent copy for when the LDB is away.
    void pause(60_000, signal).then(() => this.every(900, () => ldb.refreshAll()));
  }

  async stop(): Promise<void> {
    const { memberships, catchUp, outboxSender } = this.deps;
    this.stopping.abort();
    await waitAtMost(
      STOP_WITHIN_MS,
      Promise.all([this.listening, outboxSender.stop(), memberships.stop(), catchUp.stop()]),
    );
  }

  private async every(seconds: number, work: () => unknown): Promise<void> {
    const { signal } = this.stopping;
    while (!signal.aborted) {
      await Promise.resolve().then(work).catch(this.deps.onError);
      await pause(seconds * 1000, signal);
    }
  }
}
