import { readFileSync } from "node:fs";
import { Agent, request } from "node:https";
import type { Profile } from "../../client/index.js";
import { UCRI_BASE } from "../../common/protocol/http/client-api.js";

export interface Answer {
  status: number;
  body: unknown;
}

export interface Received {
  messageId: string;
  sequenceId: number;
  payload: { data: string };
}

/** A participant as a vendor might write it: Node's own HTTPS client, and UCRI2's routes alone. */
export class PlainClient {
  readonly oid: string;
  private readonly agent: Agent;
  private authorization: string;

  private constructor(private readonly profile: Profile) {
    const [ca, cert, key] = [profile.ca, profile.cert, profile.key].map((file) => readFileSync(file!));
    this.oid = profile.oid;
    this.agent = new Agent({ keepAlive: true, ca, cert, key });
    this.authorization = `Basic ${Buffer.from(`${profile.username}:${profile.password}`).toString("base64")}`;
  }

  static async signIn(profile: Profile): Promise<PlainClient> {
    const client = new PlainClient(profile);
    const { token } = (await client.expect(200, "GET", `${UCRI_BASE}/token`)) as { token: string };
    client.authorization = `Bearer ${token}`;
    return client;
  }

  call(method: string, path: string, body?: unknown): Promise<Answer> {
    const headers = { "content-type": "application/json", authorization: this.authorization };
    return new Promise((resolve, reject) => {
      const call = request(new URL(path, this.profile.url), { method, headers, agent: this.agent }, (response) => {
        const chunks: Buffer[] = [];
        response.on("data", (chunk: Buffer) => chunks.push(chunk)).on("error", reject);
        response.on("end", () => {
          const text = Buffer.concat(chunks).toString();
          resolve({ status: response.statusCode ?? 0, body: text && JSON.parse(text) });
        });
      });
      call.setTimeout(120_000, () => call.destroy(new Error(`${path} gave no answer in 120 s.`)));
      call.on("error", reject).end(body === undefined ? undefined : JSON.stringify(body));
    });
  }

  async expect(status: number, method: string, path: string, body?: unknown): Promise<unknown> {
    const answer = await this.call(method, path, body);
    if (answer.status === status) return answer.body;
    throw new Error(`${method} ${path} answered ${answer.status}: ${JSON.stringify(answer.body)}`);
  }

  /** `type` is `appId/schemaId`. */
  send(destination: string, type: string, data: string, envelope: object): Promise<Answer> {
    const [appId, schemaId] = type.split("/");
    const payload = { appId, appVersion: "1.0", schemaId, contentType: "application/json", data };
    const message = { source: this.oid, destinations: [destination], payload, ...envelope };
    return this.call("POST", `${UCRI_BASE}/messaging/send`, message);
  }

  async receive(maxDelay: number): Promise<Received[]> {
    const asked = { destinations: [this.oid], maxMessages: 100, maxDelay };
    const { status, body } = await this.call("POST", `${UCRI_BASE}/messaging/receive`, asked);
    if (status >= 300) throw new Error(`receive answered ${status}: ${JSON.stringify(body)}`);
    return status === 204 ? [] : (body as { messages: Received[] }).messages;
  }

  async commit({ sequenceId }: Received): Promise<void> {
    await this.expect(204, "POST", `${UCRI_BASE}/messaging/commit`, { destination: this.oid, sequenceId });
  }

  close(): void {
    this.agent.destroy();
  }
}
