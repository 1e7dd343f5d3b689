import type { EventEmitter } from "node:events";
import { isIPv6 } from "node:net";
import type { Session, User } from "net-snmp";
import { errorMessage } from "../../base/errors.js";
import type { Log } from "../../base/log/log.js";
import { pause } from "../../base/time/wait.js";
import type { SnmpNotification } from "./change-detector.js";
import type { NotificationReceiver } from "./config.js";
import { engineClock, upTimeTicks } from "./engine.js";
import { snmp } from "./net-snmp.js";

const MAX_WAITING = 2000;
const ANSWER_TIMEOUT_MS = 2000;
const RETRY_MS = 2000;

/**
 * Sends SNMP notifications to one receiver.
 *
 * They go out one at a time and in order, because a recovery that overtook its failure would leave a false alarm
 * standing. An inform is repeated until the receiver confirms it, and the later ones wait behind it. A trap is never
 * confirmed, so it counts as sent once it has left. The queue is bounded, and lives in memory only.
 */
export class NotificationSender {
  private readonly waiting: (SnmpNotification & { upTime: number })[] = [];
  private readonly stopping = new AbortController();
  private session: Session | undefined;
  private sending = false;
  private lastFailure: string | undefined;

  constructor(
    private readonly receiver: NotificationReceiver,
    private readonly user: User,
    private readonly engineId: Buffer,
    private readonly log: Log,
  ) {}

  add(notification: SnmpNotification): void {
    this.waiting.push({ ...notification, upTime: upTimeTicks() });
    // The newest notifications tell the current state, so a full queue drops its oldest. The very first is kept,
    // because it may be being sent.
    if (this.waiting.length > MAX_WAITING) this.waiting.splice(1, 1);
    if (!this.sending) void this.sendAll();
  }

  stop(): void {
    this.stopping.abort();
    this.closeSession();
  }

  private async sendAll(): Promise<void> {
    const { signal } = this.stopping;
    const { host, port } = this.receiver;
    this.sending = true;
    while (this.waiting[0] && !signal.aborted) {
      try {
        await this.send(this.waiting[0]);
        this.waiting.shift();
        if (this.lastFailure) this.log.info({ host, port }, "SNMP notifications arrive again");
        this.lastFailure = undefined;
      } catch (error) {
        this.closeSession();
        const reason = errorMessage(error);
        if (reason !== this.lastFailure && !signal.aborted) {
          const remedy = `Check that the receiver runs, and knows the user and keys in "snmp"`;
          this.log.warn({ host, port, reason }, `SNMP notifications wait. ${remedy}`);
        }
        this.lastFailure = reason;
        await pause(RETRY_MS, signal);
      }
    }
    this.closeSession();
    this.sending = false;
  }

  private send({ oid, varbinds, upTime }: NotificationSender["waiting"][number]): Promise<void> {
    return new Promise((resolve, reject) => {
      this.session ??= this.openSession();
      const { session } = this;
      const done = (error: Error | null): void => (error ? reject(error) : resolve());
      if (this.receiver.type === "trap") session.trap(oid, varbinds, { upTime }, done);
      else session.inform(oid, varbinds, { upTime }, done);
    });
  }

  /**
   * A session lasts only until the queue is empty or a send fails, so that a receiver that has restarted is discovered
   * afresh.
   */
  private openSession(): Session {
    const { host, port, type } = this.receiver;
    const transport = isIPv6(host) ? "udp6" : "udp4";
    const options = {
      transport,
      trapPort: port,
      port,
      timeout: ANSWER_TIMEOUT_MS,
      retries: 1,
      engineID: this.engineId,
    } as const;
    const session = snmp.createV3Session(host, this.user, options);
    // An unreadable answer needs no handling here, because its request then ends with a timeout.
    (session as Session & EventEmitter).on("error", () => undefined);
    if (type === "trap") {
      // The library gives every trap the engine time 0. A receiver that also polls us knows our real engine time, and
      // would drop the trap as a replay.
      const send = session.send.bind(session);
      session.send = (request, noWait) => {
        const { boots, time } = engineClock();
        const dated = { msgAuthoritativeEngineBoots: boots, msgAuthoritativeEngineTime: time };
        Object.assign(request.message.msgSecurityParameters!, dated);
        return send(request, noWait);
      };
    }
    return session;
  }

  private closeSession(): void {
    this.session?.close();
    this.session = undefined;
  }
}
