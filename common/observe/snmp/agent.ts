/**
 * A read-only SNMPv3 agent. It owns the UDP socket, and passes only the packets that admission.ts admits on to
 * net-snmp. The library verifies and decrypts them, and signs and encrypts the answers, which come from a `MibView`.
 */
import { createSocket, type RemoteInfo, type Socket } from "node:dgram";
import { once } from "node:events";
import { isIPv6 } from "node:net";
import type { User } from "net-snmp";
import { errorMessage } from "../../base/errors.js";
import { listenError } from "../../base/net/listen-error.js";
import { RateLimit } from "../../base/rate-limit.js";
import type { Log } from "../../base/log/log.js";
import { readHeader, refusalOf, reportOf, type SnmpHeader, type SnmpRefusal } from "./admission.js";
import type { SnmpConfig } from "./config.js";
import { userOf } from "./engine.js";
import { snmp } from "./net-snmp.js";
import type { Varbind } from "./mib-objects.js";
import { varbindBytes, type MibView } from "./mib-view.js";

const PACKETS_PER_SECOND = 2000;
const PACKET_BURST = 10_000;
const REPORTS_PER_SECOND = 200;
const MAX_WAITING_REQUESTS = 200;
/**
 * Sizes of an answer. Every manager must accept `least`, and `header` is kept free for the packet's own fields. An
 * answer to GetBulk stays within one Ethernet frame (`bulk`), because firewalls drop fragments.
 */
const ANSWER_BYTES = { least: 484, bulk: 1472, most: 65_000, header: 240 };
const STATUS = { tooBig: 1, genErr: 5, notWritable: 17 };

const REFUSAL_TEXTS: Record<Exclude<SnmpRefusal, "unknownEngine"> | "notVersion3", string> = {
  notVersion3: "It is not SNMPv3. Set the manager to version 3",
  unknownUser: `Its user is not "snmp.user"`,
  securityLevel: "Its security level is not authPriv",
  wrongKeys: `Its keys or protocols are not those in "snmp"`,
};

interface Outcome {
  varbinds: Varbind[];
  errorStatus?: number;
  errorIndex?: number;
}

interface Request {
  msgGlobalData: { msgMaxSize: number };
  pdu: { varbinds: Varbind[]; nonRepeaters: number; maxRepetitions: number; getResponsePduForRequest(): Outcome };
}

interface Sender {
  send(packet: Buffer, offset: number, length: number, port: number, address: string): void;
}

type Handler = (sender: Sender, request: Request, from: RemoteInfo) => void;

/**
 * The part of the library's agent that we use. Its request handlers are replaced, because its own would loop for as
 * many repetitions as a request names.
 */
interface LibraryAgent extends Record<"getRequest" | "getNextRequest" | "getBulkRequest" | "setRequest", Handler> {
  getAuthorizer(): { addUser(user: User): void };
  onMsg(sender: Sender, packet: Buffer, from: RemoteInfo): void;
  sendResponse(sender: Sender, to: RemoteInfo, request: Request, response: Outcome): void;
}

/** A stand-in for node:dgram that keeps the library from opening a socket of its own. */
const NO_SOCKET = { createSocket: () => ({ on: () => undefined, bind: () => undefined }) };

export class SnmpAgent {
  private readonly socket: Socket;
  private readonly library: LibraryAgent;
  private readonly packetRate = new RateLimit(PACKETS_PER_SECOND, PACKET_BURST);
  private readonly reportRate = new RateLimit(REPORTS_PER_SECOND);
  private readonly warningRate = new RateLimit(1 / 60, 1);
  private readonly refusalCounts: Partial<Record<SnmpRefusal, number>> = {};
  private readonly sender: Sender = { send: (packet, _offset, _length, port, to) => this.send(packet, port, to) };
  /** Set anew for each packet, because the library's error callback does not say whose packet failed. */
  private onLibraryError: (error: { code?: number }) => void = () => undefined;
  private waitingRequests = 0;

  constructor(
    private readonly config: SnmpConfig,
    private readonly engineId: Buffer,
    private readonly view: () => Promise<MibView>,
    private readonly log: Log,
  ) {
    this.socket = createSocket(isIPv6(config.host) ? "udp6" : "udp4");
    // The library's errors hold the user's keys, and so never go to the log.
    const onOutcome = (error: { code?: number } | null): void => {
      if (error) this.onLibraryError(error);
    };
    const library = snmp.createAgent({ engineID: engineId, dgramModule: NO_SOCKET }, onOutcome) as LibraryAgent;
    library.getAuthorizer().addUser(userOf(config));
    library.getRequest = this.readHandler((view, oids) => oids.map((oid) => view.get(oid)));
    library.getNextRequest = this.readHandler((view, oids) => oids.map((oid) => view.next(oid)));
    library.getBulkRequest = this.readHandler((view, oids, { nonRepeaters, maxRepetitions }, maxBytes) =>
      view.bulk(oids, nonRepeaters, maxRepetitions, Math.min(maxBytes, ANSWER_BYTES.bulk - ANSWER_BYTES.header)),
    );
    library.setRequest = (_sender, request, from) =>
      this.respond(request, from, { varbinds: request.pdu.varbinds, errorStatus: STATUS.notWritable, errorIndex: 1 });
    this.library = library;
  }

  async listen(): Promise<void> {
    const { socket, config } = this;
    await once(socket.bind(config.port, config.host), "listening").catch((error: unknown) => {
      socket.close();
      throw listenError(config, error, "snmp");
    });
    socket.on("error", (error) => this.warn("The SNMP port has a fault", { reason: error.message }));
    socket.on("message", (packet, from) => this.catchingErrors(() => this.receive(packet, from)));
  }

  async close(): Promise<void> {
    await once(this.socket.close(), "close");
  }

  private receive(packet: Buffer, from: RemoteInfo): void {
    if (!this.packetRate.tryTake("all")) return;
    const header = readHeader(packet);
    if (!header) {
      this.warn(`An SNMP request was refused. ${REFUSAL_TEXTS.notVersion3}`, { from: from.address });
      return;
    }
    const refusal = refusalOf(header, this.engineId, this.config.user);
    if (refusal) {
      this.refuse(header, refusal, from);
      return;
    }
    const { ECouldNotDecrypt, EAuthFailure } = snmp.ResponseInvalidCode;
    this.onLibraryError = ({ code }) => {
      if (code === ECouldNotDecrypt || code === EAuthFailure) this.refuse(header, "wrongKeys", from);
      else this.warn("An SNMP request was refused. It names a context, or is malformed", { from: from.address });
    };
    this.library.onMsg(this.sender, packet, from);
  }

  private refuse(header: SnmpHeader, refusal: SnmpRefusal, { address, port }: RemoteInfo): void {
    const count = (this.refusalCounts[refusal] ?? 0) + 1;
    this.refusalCounts[refusal] = count;
    const report = this.reportRate.tryTake(refusal) && reportOf(header, refusal, count, this.engineId);
    if (report) this.send(report, port, address);
    // Every manager's first packet is refused as naming an unknown engine, so that is no cause for a warning.
    if (refusal !== "unknownEngine")
      this.warn(`An SNMP request was refused. ${REFUSAL_TEXTS[refusal]}`, { from: address });
  }

  /** Makes a request handler that answers from the current view, or with "tooBig" if the answer does not fit. */
  private readHandler(
    read: (view: MibView, oids: string[], pdu: Request["pdu"], maxBytes: number) => Varbind[],
  ): Handler {
    const outcomeOf = async ({ pdu, msgGlobalData }: Request): Promise<Outcome> => {
      const { least, most, header } = ANSWER_BYTES;
      const maxBytes = Math.min(most, Math.max(least, msgGlobalData.msgMaxSize)) - header;
      const oids = pdu.varbinds.map(({ oid }) => oid);
      const varbinds = read(await this.view(), oids, pdu, maxBytes);
      const fits = varbinds.reduce((bytes, varbind) => bytes + varbindBytes(varbind), 0) <= maxBytes;
      return fits ? { varbinds } : { varbinds: [], errorStatus: STATUS.tooBig };
    };
    return (_sender, request, from) => {
      if (this.waitingRequests >= MAX_WAITING_REQUESTS) return;
      this.waitingRequests++;
      void outcomeOf(request)
        .catch((error: unknown) => {
          this.warn("The figures cannot be read", { reason: errorMessage(error) });
          return { varbinds: request.pdu.varbinds, errorStatus: STATUS.genErr, errorIndex: 1 };
        })
        .then((outcome) => {
          this.waitingRequests--;
          this.catchingErrors(() => this.respond(request, from, outcome));
        });
    };
  }

  private respond(request: Request, to: RemoteInfo, outcome: Outcome): void {
    this.library.sendResponse(this.sender, to, request, Object.assign(request.pdu.getResponsePduForRequest(), outcome));
  }

  /** Errors are ignored, because a manager whose answer is lost asks again. */
  private send(packet: Buffer, port: number, address: string): void {
    this.socket.send(packet, port, address, () => undefined);
  }

  /** The library throws on packets that it cannot read or answer, and no packet may crash the service. */
  private catchingErrors(work: () => void): void {
    try {
      work();
    } catch (error) {
      this.warn("An SNMP request could not be answered", { reason: errorMessage(error).slice(0, 200) });
    }
  }

  /** Logs a warning, but the same message at most once a minute. */
  private warn(message: string, details: object): void {
    if (this.warningRate.tryTake(message)) this.log.warn(details, message);
  }
}
