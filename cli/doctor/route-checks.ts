import { readNamedFile } from "../../common/base/config/config-file.js";
import { errorMessage, hasCode } from "../../common/base/errors.js";
import { JsonConnection } from "../../common/protocol/http/json-connection.js";
import type { LinkRoute } from "../../common/protocol/link/node-link.js";
import { NODE_BASE, type ConnectionTestResult, type LoginAnswer } from "../../common/protocol/link/wire-format.js";
import type { Credentials, Identity } from "../../common/protocol/pki/trust.js";
import { verifyRecord } from "../../common/protocol/records/record.js";
import { CONNECT_TIMEOUT_MS, tryTcpConnection, type CheckResult } from "./machine-checks.js";

const NARROW_ROUTE_TIMEOUT_MS = 45_000;
const TEST_MESSAGE_TIMEOUT_MS = 20_000;

function explainNetworkError(error: NodeJS.ErrnoException, host: string, port: number): Error {
  if (/ENOTFOUND|EAI_/.test(error.code ?? "")) {
    return new Error(`The name ${host} is unknown. Check its spelling, and this machine's DNS.`);
  }
  if (error.code === "ECONNREFUSED") {
    return new Error(`Nothing listens at ${host}:${port}. Check the address, then ask its operator whether it runs.`);
  }
  const cause = error.name === "AbortError" ? "no answer" : (error.code ?? errorMessage(error));
  return new Error(`${host}:${port} cannot be reached (${cause}). Check cable, routing and firewall.`);
}

/**
 * The doctor's checks of one route to a node. They sign in with the Lagemodul's certificate, and so never open a stream
 * or log out: either would end the running Lagemodul's session.
 */
export class RouteCheck {
  /** How far the node's clock is ahead of this machine's. It is known once the log-in has succeeded. */
  clockOffsetMs: number | undefined;
  private connection: JsonConnection | undefined;
  private node: Identity | undefined;
  private login: LoginAnswer | undefined;
  private loginError: unknown;
  private readonly timeoutMs: number;

  constructor(
    private readonly route: LinkRoute,
    private readonly credentials: Credentials,
  ) {
    this.timeoutMs = route.narrow ? NARROW_ROUTE_TIMEOUT_MS : CONNECT_TIMEOUT_MS;
  }

  readonly steps: Record<string, () => Promise<CheckResult> | CheckResult> = {
    network: () => this.checkNetwork(),
    TLS: () => this.checkTls(),
    "log-in": () => this.checkLogin(),
    registration: () => this.checkRegistration(),
    broker: () => {
      if (this.login?.accepting !== false) return { text: "It takes messages." };
      throw new Error("The node's broker takes no messages. Tell the platform's operators.");
    },
  };

  /**
   * Asks the node for a connection test. The node has the running Lagemodul send the message, so that it passes through
   * the normal queues.
   */
  async sendTestMessage(): Promise<CheckResult> {
    const result = await this.call<ConnectionTestResult>(
      "connection-tests",
      {},
      TEST_MESSAGE_TIMEOUT_MS + this.timeoutMs,
    ).catch((error: unknown) => {
      if (!hasCode(error, "NOT_FOUND")) throw error;
      throw new Error(
        `The Lagemodul is not linked to this node. Run "vidal lagemodul login", or restart it if its configuration has changed.`,
      );
    });
    if (result.passed) return { text: `There and back in ${result.milliseconds} ms.` };
    throw new Error(`${result.reason} Look at "vidal lagemodul status" and the Lagemodul's log.`);
  }

  async close(): Promise<void> {
    await this.connection?.close();
  }

  private call<T>(path: string, body?: object, timeoutMs = this.timeoutMs): Promise<T> {
    return this.connection!.call("POST", `${NODE_BASE}/${path}`, { body, timeoutMs });
  }

  private async checkNetwork(): Promise<CheckResult> {
    const { url, proxy } = this.route;
    if (!URL.canParse(proxy ?? url)) throw new Error(`This is no address. Correct "${proxy ? "proxy" : "url"}".`);
    const first = new URL(proxy ?? url);
    const host = first.hostname.replace(/^\[|\]$/g, "");
    const port = Number(first.port || (first.protocol === "http:" ? 80 : 443));
    const address = await tryTcpConnection(host, port, this.timeoutMs).catch((error: NodeJS.ErrnoException) => {
      throw explainNetworkError(error, host, port);
    });
    return { text: `${proxy ? "The proxy at " : ""}${address} answers on port ${port}.` };
  }

  private async checkTls(): Promise<CheckResult> {
    const { url, proxy, proxyCa } = this.route;
    const ca = proxyCa === undefined ? undefined : readNamedFile(proxyCa, "proxyCa");
    this.connection = new JsonConnection({
      url,
      pem: this.credentials.pem,
      serverRole: "node",
      proxy: proxy === undefined ? undefined : { url: proxy, ca },
      connectTimeoutMs: this.timeoutMs,
      checkServer: (certificate) => {
        this.node = this.credentials.trust.identify(certificate);
      },
    });
    // In TLS 1.3 a client learns only with its first request whether its own certificate was accepted, so this step
    // logs in already. An error of the log-in itself is kept for the next step to report.
    try {
      const sentAt = Date.now();
      this.login = await this.call<LoginAnswer>("login");
      this.clockOffsetMs = Math.round(this.login.time - (sentAt + Date.now()) / 2);
    } catch (error) {
      if (hasCode(error, "UNREACHABLE")) throw error;
      this.loginError = error;
    }
    return { text: `It is node ${this.node?.oid}, certified by your CA.` };
  }

  private checkLogin(): CheckResult {
    if (hasCode(this.loginError, "FORBIDDEN", "NOT_FOUND")) {
      throw new Error("This is not the node's port for Lagemodule, which is 8190 by default. Correct the address.");
    }
    if (!this.login) throw this.loginError;
    const reserves = this.login.reserveAccesses.map(({ url }) => url).join(", ");
    return { text: `Accepted. Reserve accesses: ${reserves || "none"}.` };
  }

  private async checkRegistration(): Promise<CheckResult> {
    const { identity, trust } = this.credentials;
    const { records } = await this.call<{ records: string[] }>("records/fetch", { keys: [`entry/${identity.oid}`] });
    if (!records[0])
      throw new Error(`${identity.oid} is not registered yet. Start the Lagemodul; it registers itself.`);
    const { signer } = await verifyRecord(trust, records[0]);
    if (signer.issuedAt > identity.issuedAt) {
      throw new Error("The register holds a newer certificate for this Lagemodul. Configure that one, or a new one.");
    }
    if (signer.issuedAt === identity.issuedAt) return { text: "It is in the register." };
    return { text: "It is registered under an earlier certificate. Restart it to use the new one.", warning: true };
  }
}
