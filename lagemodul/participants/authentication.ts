import { randomBytes } from "node:crypto";
import { jwtVerify, SignJWT } from "jose";
import { LRUCache } from "lru-cache";
import { VidalError } from "../../common/base/errors.js";
import { LIMITS } from "../../common/base/limits.js";
import { RateLimit } from "../../common/base/rate-limit.js";
import { digestOf } from "../../common/base/text/digest.js";
import { passwordMatches } from "../../common/protocol/pki/password.js";
import type { Identity } from "../../common/protocol/pki/trust.js";
import type { Directory } from "../../common/protocol/records/directory.js";
import type { AccountRole, AccountSettings } from "../config.js";
import type { Participants } from "./participants.js";

const TOKEN_SECONDS = 3600;

/**
 * The account that makes a request. `oid` is the participant in its certificate, or without one the account's first.
 */
export interface ClientCaller {
  oid: string;
  account: AccountSettings;
  role: AccountRole;
}

interface Claims {
  sub: string;
  exp: number;
  /** A digest of the password's hash, so that a change of the password ends the token. */
  pwd: string;
}

const unauthorized = (reason: string): VidalError => new VidalError("UNAUTHORIZED", reason);

function credentialsIn(header: string | undefined, scheme: string): string | undefined {
  const [given, credentials] = header?.split(/ +/) ?? [];
  return given?.toLowerCase() === scheme ? credentials : undefined;
}

export function newTokenSecret(): string {
  return randomBytes(32).toString("base64url");
}

/**
 * Issues tokens for passwords, and authenticates requests by token and client certificate together. The `peer`
 * parameters are the certificate's identity, and are undefined on a listener that asks for no certificate of the
 * network's CA.
 */
export class Authenticator {
  private readonly secret: Buffer;
  private readonly verifiedTokens = new LRUCache<string, Claims>({ max: 5000 });
  private readonly passwordTags = new WeakMap<AccountSettings, string>();
  private readonly failures = new RateLimit(LIMITS.failedSignInsPerMinute / 60, LIMITS.failedSignInsPerMinute);
  /**
   * The password checks that are under way. A burst of identical sign-ins shares one, and so costs one hash and one
   * attempt.
   */
  private readonly runningChecks = new Map<string, Promise<boolean>>();
  /**
   * Passwords that were right lately, because some clients sign in for every call. Such a sign-in skips the hash, but
   * it still needs an attempt from the rate limit. Otherwise a guesser past the limit would still learn which guess is
   * right.
   */
  private readonly passedChecks = new LRUCache<string, true>({ max: 5000, ttl: TOKEN_SECONDS * 1000 });

  constructor(
    secret: string,
    private readonly participants: Pick<Participants, "account" | "roleOf" | "annotate">,
    private readonly directory: Directory,
  ) {
    this.secret = Buffer.from(secret, "base64url");
  }

  async issueToken(peer: Identity | undefined, authorization: string | undefined): Promise<string> {
    const basic = Buffer.from(credentialsIn(authorization, "basic") ?? "", "base64").toString();
    const colon = basic.indexOf(":");
    if (colon < 0) throw unauthorized("Send username and password as HTTP Basic in the Authorization header.");
    if (peer) this.checkCertificate(peer);
    const account = this.participants.account(basic.slice(0, colon));
    const fits = account && (!peer || account.oids.includes(peer.oid));
    if (!fits || !(await this.checkPassword(peer?.oid ?? account.username, basic.slice(colon + 1), account))) {
      const other = peer ? `, or the account is not that of ${peer.oid}, the certificate's holder` : ". Check both";
      throw unauthorized(`Username or password is wrong${other}.`);
    }
    // A revoked participant has come back with a newer certificate. Recording that puts it back into the register.
    if (peer && this.directory.records.get("revocation", peer.oid) && !this.directory.find(peer.oid)) {
      await this.participants.annotate(peer.oid, { recertifiedAt: peer.issuedAt });
    }
    return new SignJWT({ pwd: this.passwordTagOf(account) })
      .setProtectedHeader({ typ: "JWT", alg: "HS256" })
      .setSubject(account.username)
      .setIssuedAt()
      .setExpirationTime(`${TOKEN_SECONDS}s`)
      .sign(this.secret);
  }

  async authenticate(peer: Identity | undefined, authorization: string | undefined): Promise<ClientCaller> {
    const token = credentialsIn(authorization, "bearer");
    if (!token) throw unauthorized(`The Authorization header holds no Bearer token. Get one from GET /token.`);
    const claims = this.verifiedTokens.get(token) ?? (await this.verifyToken(token));
    const account = claims && claims.exp * 1000 > Date.now() ? this.participants.account(claims.sub) : undefined;
    if (!account || this.passwordTagOf(account) !== claims!.pwd) {
      throw unauthorized("The token is invalid or has expired. Get a new one from GET /token.");
    }
    if (peer) this.checkCertificate(peer);
    if (peer && !account.oids.includes(peer.oid)) {
      throw unauthorized(
        `The token is not that of ${peer.oid}, the certificate's holder. Use the two that belong together.`,
      );
    }
    return { oid: peer?.oid ?? account.oids[0]!, account, role: this.participants.roleOf(account) };
  }

  private passwordTagOf(account: AccountSettings): string {
    if (!this.passwordTags.has(account)) this.passwordTags.set(account, digestOf(account.passwordHash).slice(0, 12));
    return this.passwordTags.get(account)!;
  }

  private checkCertificate(peer: Identity): void {
    if (peer.role !== "participant") throw unauthorized(`This API needs a certificate with the role "participant".`);
    if (this.directory.isRevoked(peer)) {
      throw unauthorized(`${peer.oid} was removed, or its certificate revoked. Ask the platform's administrators.`);
    }
  }

  private checkPassword(who: string, password: string, { passwordHash }: AccountSettings): Promise<boolean> {
    const key = digestOf(JSON.stringify([who, password, passwordHash]));
    let check = this.runningChecks.get(key);
    if (check) return check;
    if (!this.failures.tryTake(who)) throw unauthorized("Too many wrong passwords. Wait a few seconds, and check it.");
    check = (this.passedChecks.has(key) ? Promise.resolve(true) : passwordMatches(password, passwordHash)).then(
      (right) => {
        this.runningChecks.delete(key);
        if (!right) return false;
        this.failures.giveBack(who);
        this.passedChecks.set(key, true);
        return true;
      },
    );
    this.runningChecks.set(key, check);
    return check;
  }

  private async verifyToken(token: string): Promise<Claims | undefined> {
    const verified = await jwtVerify<Claims>(token, this.secret, { algorithms: ["HS256"] }).catch(() => undefined);
    if (verified) this.verifiedTokens.set(token, verified.payload);
    return verified?.payload;
  }
}
