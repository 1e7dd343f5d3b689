/** A standalone Lagemodul whose memory the kernel caps, and a way to send it calls that need not be well-formed. */
import { readFileSync } from "node:fs";
import { Agent, request } from "node:https";
import { join } from "node:path";
import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { createSecureContext } from "node:tls";
import { filesOf } from "../../cli/demo/layout.js";
import { serviceSpec } from "../../cli/demo/service-process.js";
import { freePortRange } from "../../cli/supervisor/ports.js";
import { Supervisor } from "../../cli/supervisor/supervisor.js";
import { readProfile } from "../../client/index.js";
import { UCRI_BASE } from "../../common/protocol/http/client-api.js";

const NAME = "lagemodul";
const OID = "1.2.3.1.276.5.1.1.58.0.1";
const PIECE_BYTES = 64 * 1024;

export const SENDER = `${OID}.1`;
export const RECIPIENT = `${OID}.2`;
/** The cap covers all memory that the process may write to, including its threads' stacks. */
export const CAP_MIB = 512;
/** The heap size that Node chooses by itself in a container with that much memory. */
const HEAP_MIB = CAP_MIB / 2;

export interface Call {
  path: string;
  /** A call with a body is a POST, and one without is a GET. */
  body?: Buffer;
  headers?: Record<string, string>;
  /** Sends the body without declaring its length. */
  chunked?: boolean;
  /** Reads the body of a successful answer without keeping it. */
  discard?: boolean;
}

export interface Reply {
  status: number;
  text: string;
  ms: number;
}

function* piecesOf(body: Buffer): Generator<Buffer> {
  for (let at = 0; at < body.length; at += PIECE_BYTES) yield body.subarray(at, at + PIECE_BYTES);
}

export class CappedLagemodul {
  private readonly supervisor = new Supervisor();
  private agent = new Agent();
  private url = "";
  private authorization = "";

  static async run<T>(dir: string, limits: object, work: (lagemodul: CappedLagemodul) => Promise<T>): Promise<T> {
    const lagemodul = new CappedLagemodul();
    try {
      await lagemodul.start(dir, limits);
      return await work(lagemodul);
    } finally {
      lagemodul.hangUp();
      await lagemodul.supervisor.stopAll();
    }
  }

  get pid(): number {
    const pid = this.supervisor.pid(NAME);
    if (pid === undefined) throw new Error("The Lagemodul has died.");
    return pid;
  }

  call({ path, body, headers, chunked, discard }: Call): Promise<Reply> {
    const begun = performance.now();
    const length = body && !chunked ? { "content-length": body.length } : {};
    const all = { "content-type": "application/json", authorization: this.authorization, ...length, ...headers };
    return new Promise((resolve, reject) => {
      const options = { method: body ? "POST" : "GET", headers: all, agent: this.agent };
      const call = request(this.url + path, options, (response) => {
        const status = response.statusCode ?? 0;
        const read = discard && status === 200 ? response.forEach(() => undefined).then(() => "") : text(response);
        read.then((answer) => {
          resolve({ status, text: answer, ms: performance.now() - begun });
          if (!call.writableFinished) call.destroy();
        }, reject);
      });
      call.setTimeout(60_000, () => call.destroy(new Error(`${path} gave no answer in 60 s.`)));
      Readable.from(body ? piecesOf(body) : []).pipe(call.on("error", reject));
    });
  }

  /** Closes every connection, so that calls which still wait fail. */
  hangUp(): void {
    this.agent.destroy();
  }

  private async start(dir: string, limits: object): Promise<void> {
    const dataDir = filesOf(dir, NAME).dir;
    const settings = {
      standalone: true,
      oid: OID,
      dataDir,
      limits,
      listen: { port: await freePortRange(1) },
      participants: [SENDER, RECIPIENT].map((oid) => ({ oid, systemName: "ELS" })),
      accounts: [{ username: "els", oids: [SENDER, RECIPIENT] }],
    };
    const spec = serviceSpec(dir, { name: NAME, command: "lagemodul", ports: [], config: () => settings });
    const node = [spec.command, `--max-old-space-size=${HEAP_MIB}`, ...spec.args];
    const args = ["-c", `ulimit -c 0 && ulimit -d ${CAP_MIB * 1024} && exec "$@"`, "sh", ...node];
    await this.supervisor.start({ ...spec, command: "/bin/sh", args });

    const profile = readProfile(join(dataDir, "profiles", "els.json"));
    const [ca, cert, key] = [profile.ca, profile.cert, profile.key].map((file) => readFileSync(file!));
    this.agent = new Agent({
      keepAlive: true,
      maxFreeSockets: Infinity,
      secureContext: createSecureContext({ ca, cert, key }),
    });
    this.url = new URL(profile.url).origin;
    this.authorization = `Basic ${Buffer.from(`${profile.username}:${profile.password}`).toString("base64")}`;
    const { token } = JSON.parse((await this.call({ path: `${UCRI_BASE}/token` })).text) as { token: string };
    this.authorization = `Bearer ${token}`;
  }
}
