import type { VidalClient } from "../../client/index.js";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import { agsOf } from "../../common/protocol/address/ags.js";
import { displayNameOf, type Directory } from "../rules/recipients.js";
import { DIRECTORY_CACHE, type LagebildDatabase } from "../stores/database.js";

/** A Lagemodul that has just started needs a moment to find its nodes, and that is no outage. */
const GRACE_MS = 5000;

export interface Outage {
  of: "lagemodul" | "platform";
  since: number;
  reason?: string;
}

/** Knows whether the Lagemodul and the platform can be reached, and who was on the network when it last asked. */
export class NetworkState {
  directory: Directory | undefined;
  /** How many messages waited in the Lagebild's inbox at the last check. */
  waitingMessages = 0;
  private lastOutage: Outage | undefined;
  private firstDirectory: Promise<Directory> | undefined;

  constructor(
    private readonly client: VidalClient,
    private readonly db: LagebildDatabase,
    private readonly onChange: () => void,
    private readonly onOutageEnd: () => void,
  ) {
    this.directory = db.readCache(DIRECTORY_CACHE);
  }

  get outage(): Outage | undefined {
    const { lastOutage } = this;
    return lastOutage?.of === "platform" && Date.now() - lastOutage.since < GRACE_MS ? undefined : lastOutage;
  }

  get isConnected(): boolean {
    return this.lastOutage === undefined;
  }

  get ownAgs(): string | undefined {
    return this.agsOf(this.client.oid);
  }

  agsOf(oid: string): string | undefined {
    return this.directory && agsOf(this.directory.account.rootOid, oid);
  }

  nameOf(oid: string): string {
    if (oid === this.directory?.account.services.ldd) return "Archiv (LDD)";
    const entry = this.directory?.registry.find(({ id }) => id === oid);
    return entry ? displayNameOf(entry) : oid;
  }

  phoneOf(oid: string): string | undefined {
    return this.directory?.registry.find(({ id }) => id === oid)?.techSupport.phone;
  }

  async serviceOid(name: "ldd" | "ldb"): Promise<string> {
    const oid = (await this.knownDirectory()).account.services[name];
    if (oid) return oid;
    throw new VidalError("INVALID_CONFIGURATION", `Set "services.${name}" in the Lagemodul's configuration.`);
  }

  /** Says whether the registry shows the LDD as offline. The copy may be old, so an "offline" in it is checked. */
  async isArchiveOffline({ askAfresh }: { askAfresh: boolean }): Promise<boolean> {
    const { account, registry } = await this.knownDirectory();
    const known = registry.find(({ id }) => id === account.services.ldd);
    if (!known || (known.status !== "offline" && !askAfresh)) return false;
    return (await this.client.registryEntry(known.id)).status === "offline";
  }

  /** Returns the directory, and fetches it if there is none yet. Callers share that fetch, and go on in their order. */
  async knownDirectory(): Promise<Directory> {
    if (this.directory) return this.directory;
    this.firstDirectory ??= this.fetchDirectory().finally(() => {
      this.firstDirectory = undefined;
    });
    return this.firstDirectory;
  }

  async fetchDirectory(): Promise<Directory> {
    const [account, registry] = await Promise.all([this.client.account(), this.client.registry()]);
    // `participants` holds a counter that moves with every message. Keeping it would cause a write at every fetch.
    this.directory = { account: { ...account, participants: [] }, registry };
    await this.db.writeCache(DIRECTORY_CACHE, this.directory);
    return this.directory;
  }

  async checkConnection(): Promise<void> {
    const waitedBefore = this.waitingMessages;
    const found = await this.findOutage();
    const before = this.lastOutage;
    this.lastOutage = found && { ...found, since: before?.of === found.of ? before.since : Date.now() };
    if (before && !found) this.onOutageEnd();
    if (before || found || this.waitingMessages !== waitedBefore) this.onChange();
  }

  private async findOutage(): Promise<Omit<Outage, "since"> | undefined> {
    try {
      const { accesses, inboxes } = await this.client.status();
      this.waitingMessages = inboxes.find(({ oid }) => oid === this.client.oid)?.waiting ?? 0;
      if (accesses.some(({ state }) => state === "ready")) return undefined;
      return { of: "platform", reason: accesses[0]?.reason };
    } catch (error) {
      return { of: "lagemodul", reason: errorMessage(error) };
    }
  }
}
