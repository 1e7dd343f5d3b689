import { hasCode, VidalError } from "../../common/base/errors.js";
import type { Log } from "../../common/base/log/log.js";
import { compileCheck } from "../../common/base/schema-check.js";
import { waitForFirstAttempts } from "../../common/protocol/link/all-nodes.js";
import { isKind } from "../../common/protocol/records/record.js";
import { assemble, type Lagemodul } from "../../lagemodul/assemble.js";
import { LagemodulConfig, type ParticipantSettings } from "../../lagemodul/config.js";
import { consumeDeliveries } from "../../lagemodul/uplink/consumer.js";
import { ClientRoutes, connectionReset, type ClientRequest } from "./client-routes.js";
import { issueCredentials } from "./credentials.js";
import type { History } from "./history.js";
import type { Machine } from "./machine.js";
import { SimulatedProcess } from "./scheduler.js";

const START_WAIT_MS = 10_000;
/** How long a participant's request, or its answer, is on its way. */
const LAN_MS = 0.2;
const OPERATOR = { operatorName: "Kreis", operatorShortName: "K", techSupport: { phone: "112", "e-mail": "it@kreis" } };

const checkConfig = compileCheck(LagemodulConfig, "INVALID_CONFIGURATION");
const ignore = (): void => undefined;
const SILENT_LOG = { debug: ignore, info: ignore, warn: ignore, error: ignore, step: ignore } as unknown as Log;

/** A Kreis's machine with a real Lagemodul on it, which can be killed and started again. */
export class Site {
  /** The Lagemodul, while it serves its participants. */
  lagemodul: Lagemodul | undefined;
  private process: SimulatedProcess | undefined;
  private routes: ClientRoutes | undefined;
  private certificatesIssued = 0;
  private subtrees: string[] = [];
  /** The functions that end the participants' open calls. */
  private readonly openCalls = new Set<(answer: unknown) => void>();

  /** `outside` is the process in which the participants run. */
  constructor(
    readonly oid: string,
    readonly machine: Machine,
    public participants: ParticipantSettings[],
    private readonly outside: SimulatedProcess,
    private readonly history: History,
  ) {
    this.renewCertificate();
  }

  get name(): string {
    return `Lagemodul ${this.machine.name}`;
  }

  /** Issues a certificate that covers the present gateways. It counts from the next start. */
  renewCertificate(): void {
    this.certificatesIssued++;
    this.subtrees = [this.oid, ...this.participants.filter(({ gateway }) => gateway).map(({ oid }) => oid)];
  }

  start(): void {
    const process = new SimulatedProcess(this.outside.scheduler, this.machine);
    this.process = process;
    process.after(0, () => {
      this.serve().catch((error) => {
        // A Lagemodul that cannot write may refuse to start. Its service manager then starts it again.
        if (!hasCode(error, "UNAVAILABLE") || !this.machine.disk.full) throw error;
        this.kill("written");
        this.outside.after(1000, () => this.start());
      });
    });
  }

  /** Ends the process at once. `survives` says what the disk keeps. */
  kill(survives: "written" | "synced"): void {
    const { disk, lines } = this.machine;
    const image = disk.image(survives);
    disk.closeFiles();
    disk.overwrite(image);
    this.process!.alive = false;
    this.lagemodul = undefined;
    this.routes = undefined;
    for (const line of lines.values()) line.resetConnections();
    const reset = connectionReset();
    for (const end of this.openCalls) end(reset);
  }

  /** A participant's call. It resolves with the answer or the error. */
  call(request: ClientRequest): Promise<unknown> {
    const { routes, process } = this;
    if (!routes) return Promise.resolve(new VidalError("UNREACHABLE", "Nobody listens.", { cause: "ECONNREFUSED" }));
    return new Promise((resolve) => {
      const end = (answer: unknown): void => {
        this.openCalls.delete(end);
        this.outside.after(LAN_MS, () => resolve(answer));
      };
      this.openCalls.add(end);
      process!.after(LAN_MS, () => void routes.answer(request).then(end));
    });
  }

  /** Does what lagemodul/main.ts does, without the listeners. */
  private async serve(): Promise<void> {
    const { name, disk, lines } = this.machine;
    const settings = {
      dataDir: disk.folder,
      tls: { ca: "unused", cert: "unused", key: "unused" },
      operator: OPERATOR,
      accesses: [...lines.keys()].map((url) => ({ routes: [{ url }] })),
      participants: structuredClone(this.participants),
      // Each Stab keeps its messages past their deadline, as the LDD does.
      keepLate: [{ participant: `${this.oid}.2`, days: 7 }],
    };
    const issuedAt = this.certificatesIssued;
    const credentials = issueCredentials({ name, role: "lagemodul", oids: this.subtrees, issuedAt });
    const lagemodul = await assemble(checkConfig(settings, name, disk.folder), credentials, SILENT_LOG);
    disk.tune();
    lagemodul.directory.records.on("changed", (changes) => {
      for (const { record } of changes) {
        if (!isKind(record, "group")) continue;
        const { id: group, members, version } = record.body;
        this.history.record("view", { lagemodul: this.oid, group, members, version });
      }
    });
    for (const link of lagemodul.uplink.links) {
      link.on("up", (session) => consumeDeliveries(link, session, lagemodul));
      link.start();
    }
    await waitForFirstAttempts(lagemodul.uplink.links, START_WAIT_MS);
    this.routes = new ClientRoutes(lagemodul);
    this.lagemodul = lagemodul;
  }
}
