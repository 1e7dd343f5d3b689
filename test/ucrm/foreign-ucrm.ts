/**
 * A stand-in for another maker's UCRM, which a test controls. It shares no code with the Lagemodul, and does not
 * recognise duplicates.
 */
import {
  createHash,
  createPrivateKey,
  createPublicKey,
  generateKeyPairSync,
  randomUUID,
  sign,
  verify,
} from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { request } from "undici";
import { freePortRange } from "../../cli/supervisor/ports.js";
import { violationInPeerRequest } from "../network/openapi.js";
import { hasShared, reportSkippedWithoutShared } from "../support/shared-folder.js";
import { until } from "../support/until.js";

export const P2P = "/ucrm/p2p/v0";
export const TRANSPORT = "transport_layer_messages";
export const NOTE = "notification_text/notification";

export const note = (message = "Zufahrt nur von Norden") => ({
  sharedIncidentId: "b7c1d0a4-52e8-4f36-8a19-6d0e9f3c2b75",
  notifications: [{ timestamp: "2026-07-14T21:05:00+02:00", message }],
});
export const textOf = (message) => JSON.parse(message.payload.data).notifications[0].message;
/** The key is made by way of PEM, for the reason that lagemodul/register/message-key.ts gives. */
export const newKey = () =>
  createPrivateKey(
    generateKeyPairSync("rsa", { modulusLength: 2048, privateKeyEncoding: { type: "pkcs8", format: "pem" } })
      .privateKey,
  );

function hashOf({ source, destinations, payload }, form) {
  const sorted = Object.fromEntries(Object.entries(payload).sort(([a], [b]) => (a < b ? -1 : 1)));
  const canonical = JSON.stringify({ destinations, payload: sorted, source });
  const hashed = form === "reference" ? JSON.stringify(canonical) : canonical;
  return createHash("sha3-256").update(hashed).digest("hex");
}

export function signed(message, key, form = "specified") {
  const parts = ['{"typ":"UCRI_PLAIN","alg":"RS256"}', hashOf(message, form)];
  const input = parts.map((part) => Buffer.from(part).toString("base64url")).join(".");
  return { ...message, signature: `${input}.${sign("sha256", Buffer.from(input), key).toString("base64url")}` };
}

export function isSigned(message, jwk, form = "specified") {
  const [header, payload, signature] = (message.signature ?? "..").split(".");
  const key = createPublicKey({ key: jwk, format: "jwk" });
  return (
    Buffer.from(header, "base64url").toString() === '{"typ":"UCRI_PLAIN","alg":"RS256"}' &&
    Buffer.from(payload, "base64url").toString() === hashOf(message, form) &&
    verify("sha256", Buffer.from(`${header}.${payload}`), key, Buffer.from(signature, "base64url"))
  );
}

export function envelope(source, destination, type, data, more = {}) {
  const [appId, schemaId] = type.split("/");
  const payload = { appId, appVersion: "1.0", schemaId, contentType: "application/json", data: JSON.stringify(data) };
  const sentDate = new Date().toISOString();
  return {
    messageId: randomUUID(),
    sentDate,
    timeout: 600,
    ack: "ALL",
    source,
    destinations: [destination],
    payload,
    ...more,
  };
}

export function entry(id, more = {}) {
  return {
    id,
    type: "client",
    systemName: `ELS ${id}`,
    operatorName: "Leitstelle Süd",
    operatorShortName: "LS",
    supportedApps: [TRANSPORT, "notification_text", "incident_transfer"].map((appId) => ({ appId, appVersion: "1.0" })),
    techSupport: { phone: "0211 0", "e-mail": "technik@example.org" },
    status: "online",
    ...more,
  };
}

export class ForeignUcrm {
  key = newKey();
  token = randomUUID();
  /** Where the Lagemodul's P2P API is. */
  lagemodulUrl = "";
  /** Requests that broke the forum's OpenAPI file. */
  faults = [];

  constructor(oid) {
    this.oid = oid;
    this.els = `${oid}.1`;
    this.stab = `${oid}.2`;
    this.reset();
  }

  reset() {
    this.status = 0;
    this.others = [entry(this.els), entry(this.stab)];
    this.self = {};
    /** `posted` holds every message that was posted to this UCRM, and `taken` those that it accepted. */
    this.posted = [];
    this.taken = [];
    /**
     * A hook for each request. It may delay the answer, return `[status, body]` in its place, or return "drop" to cut
     * the connection.
     */
    this.onSend = this.onRegistry = () => undefined;
  }

  /** This UCRM's entry for a Lagemodul's `peers`. */
  settings(more = {}) {
    const [login, account] = ["vidal", this.oid].map((username) => ({ username, password: `für ${username}` }));
    return { oid: this.oid, url: `http://127.0.0.1:${this.port}`, login, account, ...more };
  }

  async start() {
    this.port ??= await freePortRange(1);
    this.token = randomUUID();
    this.server = createServer(async (incoming, response) => {
      const outcome = await this.answer(incoming).catch(() => "drop");
      if (outcome === "drop") return response.destroy();
      const [status, body] = outcome;
      response.writeHead(status, { "content-type": "application/json" });
      response.end(typeof body === "string" ? body : JSON.stringify(body));
    }).listen(this.port, "127.0.0.1");
    await once(this.server, "listening");
    return this;
  }

  async stop() {
    if (!this.server.listening) return;
    this.server.close().closeAllConnections();
    await once(this.server, "close");
  }

  async answer(incoming) {
    const { method, url: path, headers } = incoming;
    const raw = await text(incoming);
    const body = raw ? JSON.parse(raw) : undefined;
    const fault = hasShared && violationInPeerRequest({ method, path, body });
    if (fault) this.faults.push(fault);
    const wanted =
      path === `${P2P}/token` ? `Basic ${Buffer.from("vidal:für vidal").toString("base64")}` : `Bearer ${this.token}`;
    if (headers.authorization !== wanted) return [401, { code: 475, reason: "Wer da?" }];
    if (path === `${P2P}/token`) return [200, { token: this.token }];
    if (path === `${P2P}/info`) return [200, { status: this.status }];
    if (path === `${P2P}/registry`) {
      const { kty, n, e } = this.key.export({ format: "jwk" });
      const self = entry(this.oid, { type: "ucrm", key: { kty, n, e }, ...this.self });
      return (await this.onRegistry()) ?? [200, { commParticipants: [self, ...this.others] }];
    }
    this.posted.push(body);
    const special = await this.onSend(body);
    if (!special) this.taken.push(body);
    return special ?? [200, body];
  }

  /** Calls the Lagemodul as deployed clients do: the scheme in lower case, and a content type even with no body. */
  async call(method, path, body, authorization) {
    authorization ??= `bearer ${(this.ownToken ??= (await this.signIn()).body.token)}`;
    const answer = await request(`${this.lagemodulUrl}${P2P}${path}`, {
      method,
      reset: true,
      headers: { authorization, "content-type": "application/json" },
      body: typeof body === "string" ? body : JSON.stringify(body),
    });
    return { status: answer.statusCode, body: await answer.body.json() };
  }

  signIn({ username, password } = this.settings().account) {
    return this.call("GET", "/token", undefined, `basic ${Buffer.from(`${username}:${password}`).toString("base64")}`);
  }

  send(message) {
    return this.call("POST", "/messaging/send", message);
  }

  /** Builds an unsigned delivery status for a message that this UCRM has accepted. */
  statusFor({ messageId, source, destinations }, more = {}) {
    const data = { refMessageId: messageId, destination: destinations[0], statusCode: 200, ...more };
    return envelope(this.oid, source, `${TRANSPORT}/message_delivery_status`, data, { ack: "NONE" });
  }

  report(message, more) {
    return this.send(signed(this.statusFor(message, more), this.key));
  }

  messages() {
    return this.taken.filter(({ payload }) => payload.appId !== TRANSPORT);
  }

  arrival(messageId) {
    return until(`${messageId} at ${this.oid}`, () => this.taken.find((message) => message.messageId === messageId));
  }

  /** Waits for a transport message whose content has these fields. */
  transport(fields) {
    const matches = ({ payload }) =>
      payload.appId === TRANSPORT &&
      Object.entries(fields).every(([name, value]) => JSON.parse(payload.data)[name] === value);
    return until(`${JSON.stringify(fields)} at ${this.oid}`, () => this.taken.find(matches));
  }
}

/** Every test file that starts a `ForeignUcrm` calls this, since the stand-in checks each request that it gets. */
export function reportPeerRequestCheck() {
  reportSkippedWithoutShared("every request to a peer in this file agrees with the forum's OpenAPI file");
}
