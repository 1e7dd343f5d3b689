/**
 * Settles whether this Lagemodul is the active one for its certificate, or stands back for a twin: a cloned machine, a
 * reinstall beside the old one, or a standby.
 *
 * After each log-in, and before any record or message passes, the Lagemodul shows the node its claim
 * (common/protocol/link/epoch-claim.ts). If the node knows a better one, it challenges that claim's holder to sign a
 * proof that it is running. With a proof this Lagemodul stands back, and without one it claims a higher epoch, which is
 * how it returns by itself after a restart, a restore or a reinstall. epoch-rule.ts has the whole rule.
 *
 * Standing back lasts, also over a restart, until `raise` is called. If it ended when the active one went away, every
 * restart of that one would hand the Kreis to a machine with old data or none.
 */
import { EventEmitter } from "node:events";
import { hostname } from "node:os";
import { Type } from "typebox";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import type { Log } from "../../common/base/log/log.js";
import { RateLimit } from "../../common/base/rate-limit.js";
import { compileCheck } from "../../common/base/schema-check.js";
import type { Store } from "../../common/base/storage/store.js";
import { signClaim, verifyClaim, type EpochClaim, type SignedClaim } from "../../common/protocol/link/epoch-claim.js";
import type { NodeLink, NodeSession } from "../../common/protocol/link/node-link.js";
import {
  CHALLENGE_WAIT_MS,
  NODE_BASE,
  TWIN_MEMORY_MS,
  type EpochAnswer,
  type EpochRequest,
} from "../../common/protocol/link/wire-format.js";
import type { Credentials } from "../../common/protocol/pki/trust.js";
import type { Directory } from "../../common/protocol/records/directory.js";
import { StoredValue } from "../storage/stored-value.js";
import { decideEpoch, nextClaim, type OwnStanding } from "./epoch-rule.js";
import { standBackReason, STANDS_BACK_FOR } from "./standing-back.js";

/** Two instances that start together may outbid each other. After this many requests the log-in starts afresh. */
const MAX_ROUNDS = 4;
/** Each proof costs a signature, so a node gets only this many. */
const PROOFS = { perSecond: 1, burst: 10 };

const checkAnswer = compileCheck(Type.Object({ active: Type.Boolean(), rival: Type.Optional(Type.String()) }));

interface EpochDeps {
  instance: string;
  credentials: Credentials;
  store: Store;
  directory: Directory;
  links: NodeLink[];
  log: Log;
}

export class Epoch extends EventEmitter<{ raised: [] }> {
  /** The host of the instance for which this one stands back, or null. `stored` keeps it over a restart. */
  private activeHost: string | null;
  private readonly stored: StoredValue<string | null>;
  private claim: EpochClaim | undefined;
  private ordered = false;
  private twin: { address: string | undefined; seenAt: number } | undefined;
  private readonly proofRate = new RateLimit(PROOFS.perSecond, PROOFS.burst);

  constructor(private readonly deps: EpochDeps) {
    super();
    this.stored = new StoredValue<string | null>(deps.store, STANDS_BACK_FOR, null);
    this.activeHost = this.stored.value;
    for (const link of deps.links) {
      // A session may have passed `settle` just before another node's answer made this instance stand back.
      link.on("up", () => this.endSessionsIfStandingBack());
      link.on("frame", (frame, session) => {
        if (frame.type === "twin") this.noteTwin(frame.address);
        // A challenger that gets no proof takes over, so there is nothing to do about a failure.
        if (frame.type === "challenge") this.prove(session, frame.challenger).catch(() => undefined);
      });
    }
  }

  get standsBack(): boolean {
    return this.activeHost !== null;
  }

  /** Why this Lagemodul does not serve, and what to do about it. It is undefined while the Lagemodul is active. */
  get standBackReason(): string | undefined {
    return this.activeHost === null ? undefined : standBackReason(this.activeHost);
  }

  /** The alarm of an active Lagemodul whose twin is running. */
  get twinAlarm(): string | undefined {
    if (this.standsBack || !this.twin || performance.now() - this.twin.seenAt > TWIN_MEMORY_MS) return undefined;
    const place = this.twin.address ? `, from the address ${this.twin.address}` : "";
    return `A second Lagemodul uses this one's certificate${place}. Stop it, or give it a certificate of its own.`;
  }

  /** Throws while this Lagemodul stands back. Call it before accepting anything that others would have to learn of. */
  readonly requireActive = (): void => {
    const reason = this.standBackReason;
    if (reason) throw new VidalError("UNAVAILABLE", reason);
  };

  noteTwin(address?: string): void {
    this.twin = { address, seenAt: performance.now() };
  }

  /**
   * Makes this Lagemodul the active one, by an epoch that the other gives way to even while it is running. The links log
   * in again to claim it. If no node is reachable, the claim follows at the first log-in of this run.
   */
  async raise(): Promise<void> {
    const { links, log } = this.deps;
    await Promise.all(links.map((link) => link.stop()));
    try {
      await this.stored.save(null);
      this.activeHost = null;
      this.ordered = true;
      log.warn("This Lagemodul was ordered to be the active one");
      this.emit("raised");
    } finally {
      for (const link of links) link.start();
    }
  }

  /** Resolves if this instance may use the node, and throws if it stands back. A released node knows no epochs. */
  async settle(session: NodeSession): Promise<void> {
    if (!session.login.epochs) return this.requireActive();
    for (let round = 0; round < MAX_ROUNDS && !this.standsBack; round++) {
      const claim = this.claim && (await signClaim(this.deps.credentials, this.claim));
      const { active, rival } = await this.ask(session, { claim });
      if (active && !this.ordered) return this.requireActive();
      await this.meet(rival === undefined ? undefined : await this.verified(rival));
    }
    if (!this.standsBack) throw new VidalError("UNAVAILABLE", "The node has not taken this Lagemodul's epoch yet.");
    // The node tells its own operators and those of the active instance.
    await this.ask(session, { standsBack: true });
    throw new VidalError("CONFLICT", "This Lagemodul stands back for another with its certificate.");
  }

  private async ask({ connection, silenceMs }: NodeSession, body: EpochRequest): Promise<EpochAnswer> {
    const timeoutMs = 2 * silenceMs + CHALLENGE_WAIT_MS.narrow;
    return checkAnswer(await connection.call("POST", `${NODE_BASE}/epoch`, { body, timeoutMs }), "The node's epoch");
  }

  /**
   * A claim under a revoked certificate counts for nothing, whether or not the node knows of the revocation. Nor does one
   * that cannot be verified here, such as that of our last run under a former CA, or it would keep us out for good.
   */
  private async verified(jws: string): Promise<SignedClaim | undefined> {
    const { credentials, directory } = this.deps;
    const rival = await verifyClaim(credentials.trust, jws, credentials.identity.oid).catch(() => undefined);
    return rival && !directory.isRevoked(rival.signer) ? rival : undefined;
  }

  /** Nothing is awaited between deciding and noting the result, since the links of several nodes settle side by side. */
  private async meet(rival: SignedClaim | undefined): Promise<void> {
    if (this.standsBack) return;
    const { instance, credentials, log } = this.deps;
    const { issuedAt } = credentials.identity;
    const own: OwnStanding = { instance, issuedAt, claim: this.claim, ordered: this.ordered };
    const decision = decideEpoch(own, rival);
    if (decision === "claim") {
      this.claim = nextClaim(own, rival?.claim, hostname().replace(/[^\w.-]/g, "_"));
      this.ordered = false;
      log.info({ epoch: this.claim.epoch }, "Claimed an epoch");
    } else if (decision === "standBack" && rival) {
      await this.standBackFor(rival.claim);
    }
  }

  private async standBackFor({ host, epoch }: EpochClaim): Promise<void> {
    const { log } = this.deps;
    this.activeHost = host;
    this.endSessionsIfStandingBack();
    log.error({ host, epoch }, "Another Lagemodul with this certificate is the active one, so this one stands back");
    // With a full disk this run still stands back, and the next start asks the nodes again.
    await this.stored.save(host).catch((error) => log.warn({ reason: errorMessage(error) }, "Cannot save the epoch"));
  }

  private endSessionsIfStandingBack(): void {
    if (this.standsBack) for (const { session } of this.deps.links) session?.end("This Lagemodul stands back.");
  }

  private async prove({ connection, node }: NodeSession, challenger: string): Promise<void> {
    if (!this.claim || this.standsBack || !this.proofRate.tryTake(node.oid)) return;
    const proof = await signClaim(this.deps.credentials, { ...this.claim, challenger });
    await connection.call("POST", `${NODE_BASE}/epoch/proof`, { body: { challenger, proof } });
  }
}
