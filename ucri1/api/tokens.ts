import { createHmac, timingSafeEqual } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";
import { decodeJwt, jwtVerify, SignJWT } from "jose";
import { VidalError } from "../../common/base/errors.js";
import { LIMITS } from "../../common/base/limits.js";
import { RateLimit } from "../../common/base/rate-limit.js";
import { digestOf } from "../../common/base/text/digest.js";
import type { BridgeConfig, Credentials, Partner } from "../config.js";

const TOKEN_SECONDS = 3600;
const SCOPE = "Einsatzdatenaustausch";
const FORGET_GUESSES_MS = 600_000;

/**
 * The dispatch system, signed in under one of its client ids. A client id that is set for one partner reaches only that
 * one.
 */
export interface ApiCaller extends Credentials {
  partner?: Partner;
}

const decoded = (text: string): string => Buffer.from(text, "base64").toString();

/**
 * Reads the client id and the secret, in each form that they may have. The specification puts the id in a header of its
 * own and the secret alone in `Authorization`. OAuth 2.0, which it also names, puts `id:secret` there.
 */
function credentialsIn({ authorization, clientid }: IncomingHttpHeaders): { ids: string[]; secrets: string[] } {
  const basic = decoded(/^basic +(\S+)$/i.exec(authorization ?? "")?.[1] ?? "");
  const [, id, secret = ""] = /^([^:]*):(.*)$/s.exec(basic) ?? [];
  const idsInBasic = id === undefined ? [] : [id];
  const ids = typeof clientid === "string" && clientid ? [decoded(clientid), clientid] : idsInBasic;
  if (basic && ids.length > 0) return { ids, secrets: [basic, secret] };
  const wanted = `"Authorization: Basic <the secret in Base64>" and "ClientId: <the client id in Base64>"`;
  throw new VidalError("INVALID_REQUEST", `The request is incomplete. Send the headers ${wanted}.`);
}

/** Issues and checks the bridge's JWTs. */
export class BridgeTokens {
  private readonly callers: ApiCaller[];
  /** Limits the wrong secrets from each address. The limit is replaced now and then, which forgets old addresses. */
  private guesses = { limit: new RateLimit(0), since: -Infinity };

  constructor(
    { system, partners }: BridgeConfig,
    private readonly key: string,
  ) {
    const bound = partners.flatMap((partner) =>
      partner.signInAtBridge ? [{ ...partner.signInAtBridge, partner }] : [],
    );
    this.callers = [...(system.signInAtBridge ? [system.signInAtBridge] : []), ...bound];
  }

  /**
   * Signs the caller in. The specification's table and its example name the answer's fields differently, so it has
   * both.
   */
  async issue(headers: IncomingHttpHeaders, address: string): Promise<object> {
    const { ids, secrets } = credentialsIn(headers);
    if (performance.now() - this.guesses.since > FORGET_GUESSES_MS) {
      const limit = new RateLimit(LIMITS.failedSignInsPerMinute / 60, LIMITS.failedSignInsPerMinute);
      this.guesses = { limit, since: performance.now() };
    }
    if (!this.guesses.limit.tryTake(address))
      throw new VidalError("UNAUTHORIZED", "Too many wrong secrets came from this address. Wait a minute.");
    const caller = this.callers.find(({ clientId }) => ids.includes(clientId));
    const wanted = Buffer.from(digestOf(caller?.clientSecret ?? ""));
    if (!secrets.some((secret) => timingSafeEqual(Buffer.from(digestOf(secret)), wanted)) || !caller)
      throw new VidalError("UNAUTHORIZED", `The client id or the secret is wrong. Compare them with "signInAtBridge".`);
    this.guesses.limit.giveBack(address);

    const expiresIn = Math.floor(Date.now() / 1000) + TOKEN_SECONDS;
    const token = await new SignJWT({ scope: SCOPE, role: "els" })
      .setProtectedHeader({ alg: "HS256", typ: "JWT" })
      .setSubject(caller.clientId)
      .setIssuedAt()
      .setExpirationTime(expiresIn)
      .sign(this.keyOf(caller));
    const asInTheExample = { access_token: token, expires_in: TOKEN_SECONDS, token_type: "Bearer" };
    return { accessToken: token, expiresIn, tokenType: "Bearer", ...asInTheExample };
  }

  async callerOf({ authorization }: IncomingHttpHeaders): Promise<ApiCaller> {
    try {
      const token = /^bearer +(\S+)$/i.exec(authorization ?? "")?.[1] ?? "";
      const { sub } = decodeJwt(token);
      const caller = this.callers.find(({ clientId }) => clientId === sub);
      if (caller && (await jwtVerify(token, this.keyOf(caller), { algorithms: ["HS256"] }))) return caller;
    } catch {
      // The caller gets the same answer whether the token is missing, malformed, forged or expired.
    }
    throw new VidalError("UNAUTHORIZED", "The token is missing, wrong or expired. Get a new one at the authorizeLink.");
  }

  /**
   * The key that signs one caller's tokens. It depends on the caller's secret, so changing the secret ends its tokens.
   */
  private keyOf({ clientSecret }: ApiCaller): Buffer {
    return createHmac("sha256", this.key).update(clientSecret).digest();
  }
}
