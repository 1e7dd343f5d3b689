/**
 * Enforces the epoch: of several Lagemodule with one certificate, only the instance with the best claim may use this
 * node. The nodes pass every claim on to each other, so they all admit the same instance.
 *
 * A released Lagemodul has no instance id and signs no claim. It is admitted while no instance with a claim is
 * connected to any node, so that a Kreis can still go back to that release.
 */
import { errorMessage, VidalError } from "../../common/base/errors.js";
import type { Log } from "../../common/base/log/log.js";
import { RateLimit } from "../../common/base/rate-limit.js";
import { verifyClaim, type SignedClaim } from "../../common/protocol/link/epoch-claim.js";
import type { NodeLink } from "../../common/protocol/link/node-link.js";
import type { EpochAnswer, EpochRequest } from "../../common/protocol/link/wire-format.js";
import type { Trust } from "../../common/protocol/pki/trust.js";
import { frameLine, type StreamSession } from "../sessions/stream-session.js";
import type { StreamSessions } from "../sessions/stream-sessions.js";
import type { Challenges } from "./challenges.js";
import type { ClaimTable } from "./claim-table.js";
import type { Twins } from "./twins.js";

/**
 * A single Lagemodul replaces its own open stream only after that has been silent for 3 s. Streams that replace each
 * other faster than this therefore belong to twins which no epoch can tell apart, such as two released ones.
 */
const REPLACEMENTS = { perSecond: 1 / 3, burst: 4 };

/** A Lagemodul that calls this node. */
export interface Caller {
  lagemodul: string;
  /** This is undefined for a released Lagemodul. */
  instance: string | undefined;
  address: string;
}

interface EpochGateDeps {
  trust: Trust;
  claims: ClaimTable;
  challenges: Challenges;
  twins: Twins;
  sessions: StreamSessions;
  peers: NodeLink[];
  log: Log;
}

const claimLine = ({ jws }: SignedClaim): string => frameLine({ type: "claim", claim: jws });

export class EpochGate {
  private readonly replacements = new RateLimit(REPLACEMENTS.perSecond, REPLACEMENTS.burst);

  constructor(private readonly deps: EpochGateDeps) {
    const { claims, sessions, peers, log } = deps;
    claims.on("changed", (signed) => {
      for (const session of sessions.ofRole("node")) session.write(claimLine(signed));
      const session = sessions.get(signed.signer.oid);
      if (session && session.instance !== signed.claim.instance) session.end();
    });
    sessions.on("opened", (session, replaced) => this.handleOpened(session, replaced));
    for (const peer of peers) {
      peer.on("frame", (frame) => {
        if (frame.type === "presence") this.endDisplacedSessions();
        if (frame.type !== "claim") return;
        this.mergeClaim(frame.claim).catch((error) => log.warn({ reason: errorMessage(error) }, "Refused an epoch"));
      });
    }
  }

  /** Answers a Lagemodul that asks, after its log-in, whether it is the active instance. */
  async settle({ lagemodul, instance, address }: Caller, { claim, standsBack }: EpochRequest): Promise<EpochAnswer> {
    const { claims, challenges, twins } = this.deps;
    if (instance === undefined) throw new VidalError("INVALID_REQUEST", "Name your instance in the request's header.");
    if (standsBack) {
      // A Lagemodul that stands back is no twin while the other is away. It has an alarm of its own.
      if (this.isConnectedElse(lagemodul, instance)) twins.report({ lagemodul, address });
      return { active: false };
    }
    if (claim !== undefined) await this.mergeClaim(claim, lagemodul);
    const holds = (): boolean => claims.get(lagemodul)?.claim.instance === instance;
    if (holds()) return { active: true };
    const proof = await challenges.askEverywhere({ lagemodul, challenger: instance });
    if (holds()) return { active: true };
    return { active: false, rival: (await this.ifCurrent(proof, lagemodul)) ?? claims.get(lagemodul)?.jws };
  }

  /** Throws unless the caller is the active instance of its Lagemodul. */
  requireActive({ lagemodul, instance, address }: Caller): void {
    if (this.admits(lagemodul, instance)) return;
    if (instance === undefined) this.deps.twins.report({ lagemodul, address });
    throw new VidalError(
      "CONFLICT",
      "Another Lagemodul with this certificate is the active one. Stop one of the two, or give it its own certificate.",
    );
  }

  private admits(lagemodul: string, instance: string | undefined): boolean {
    const { claims, sessions, peers } = this.deps;
    if (instance !== undefined) return claims.get(lagemodul)?.claim.instance === instance;
    const hasClaimElsewhere = peers.some(({ session }) => {
      const presence = session?.presence.get(lagemodul);
      return presence?.direct && presence.claimed;
    });
    return !hasClaimElsewhere && sessions.get(lagemodul)?.instance === undefined;
  }

  private isConnectedElse(lagemodul: string, instance: string): boolean {
    const { sessions } = this.deps;
    const session = sessions.get(lagemodul);
    return session ? session.instance !== instance : sessions.presenceOf(lagemodul) !== undefined;
  }

  /**
   * Returns the proof if it is valid and not superseded. Otherwise a hostile peer could answer first with a worthless
   * one, and so keep the Lagemodul from learning the epoch that it has to outbid here.
   */
  private async ifCurrent(proof: string | undefined, lagemodul: string): Promise<string | undefined> {
    if (proof === undefined) return undefined;
    const { trust, claims } = this.deps;
    const signed = await verifyClaim(trust, proof, lagemodul).catch(() => undefined);
    if (signed) await claims.merge(signed);
    const best = claims.get(lagemodul)?.claim;
    return signed && signed.claim.epoch === best?.epoch && signed.claim.instance === best.instance ? proof : undefined;
  }

  private async mergeClaim(jws: string, lagemodul?: string): Promise<void> {
    await this.deps.claims.merge(await verifyClaim(this.deps.trust, jws, lagemodul));
  }

  private handleOpened(session: StreamSession, replaced: StreamSession | undefined): void {
    const { claims, twins } = this.deps;
    const { role, oid } = session.peer;
    if (role === "node") session.write(claims.all().map(claimLine).join(""));
    else if (replaced && !this.replacements.tryTake(oid)) twins.report({ lagemodul: oid, address: session.address });
  }

  /** Ends the stream of a released Lagemodul whose twin with a claim has connected to another node. */
  private endDisplacedSessions(): void {
    for (const session of this.deps.sessions.ofRole("lagemodul")) {
      if (session.instance === undefined && !this.admits(session.peer.oid, undefined)) session.end();
    }
  }
}
