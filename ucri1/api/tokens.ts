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

/** The system, under one of its client ids. One that belongs to a partner reaches that partner alone. */
export interface ApiCaller extends Credentials {
  partner?: Partner;
}

const decoded = (text: string): string => Buffer.from(text, "base64").toString();

/** The specification puts the id in a header of its own. OAuth 2.0, which it also names, has `id:secret`. */
function credentialsIn({ authorization, clientid }: IncomingHttpHeaders): { ids: string[]; secrets: string[] } {
  const basic = decoded(/^basic +(\S+)$/i.exec(authorization ?? "")?.[1] ?? "");
  const [, id, secret = ""] = /^([^:]*):(.*)$/s.exec(basic) ?? [];
  const ids = typeof clientid === "string" && clientid ? [decoded(clientid), clientid] : [id ?? []].flat();
  if (basic && ids.length > 0) return { ids, secrets: [basic, secret] };
  const wanted = `"Authorization: Basic <the secret in Base64>" and "ClientId: <the client id in Base64>"`;
  throw new VidalError("INVALID_REQUEST", `The request is incomplete. Send the headers ${wanted}.`);
}

/** Issues and checks the bridge's JWTs. */
export class BridgeTokens {
  private readonly callers: ApiCaller[];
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

  /** The answer has the names of the specification's table, and those of its example. */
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
      // A token that is missing, malformed, forged or expired has one remedy.
    }
    throw new VidalError("UNAUTHORIZED", "The token is missing, wrong or expired. Get a new one at the authorizeLink.");
  }

  /** It depends on the secret, so that a new secret ends the old one's tokens. */
  private keyOf({ clientSecret }: ApiCaller): Buffer {
    return createHmac("sha256", this.key).update(clientSecret).digest();
  }
}
