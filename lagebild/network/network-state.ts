import type { VidalClient } from "../../client/index.js";
import { agsOf } from "../../common/protocol/address/ags.js";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import { displayNameOf, type Directory } from "../rules/recipients.js";
import { DIRECTORY_CACHE, type LagebildDatabase } from "../stores/database.js";

/** A Lagemodul that has just started needs a moment to find its nodes, and that is no outage. */
const GRACE_MS = 5000;

export interface Outage {
  of: "lagemodul" | "platform";
  since: number;
  reason?: string;
}

/** Whether Lagemodul and platform are there, and who is on the network, as last known. */
export class NetworkState {
  directory: Directory | undefined;
  private lastOutage: Outage | undefined;

  constructor(
    private readonly client: VidalClient,
    private readonly db: LagebildDatabase,
    private readonly onChange: () => void,
  ) {
    this.directory = db.readCache(DIRECTORY_CACHE);
  }

  get outage(): Outage | undefined {
    const { lastOutage: trouble } = this;
    return trouble?.of === "platform" && Date.now() - trouble.since < GRACE_MS ? undefined : trouble;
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

  /** The OID of archive or database. */
  async serviceOid(name: "ldd" | "ldb"): Promise<string> {
    const oid = (this.directory ?? (await this.fetchDirectory())).account.services[name];
    if (oid) return oid;
    throw new VidalError("INVALID_CONFIGURATION", `Set "services.${name}" in the Lagemodul's configuration.`);
  }

  async fetchDirectory(): Promise<Directory> {
    const [account, registry] = await Promise.all([this.client.account(), this.client.registry()]);
    // The inbox's counter moves with every message, and would make each copy differ.
    this.directory = { account: { ...account, participants: [] }, registry };
    await this.db.writeCache(DIRECTORY_CACHE, this.directory);
    return this.directory;
  }

  async checkConnection(): Promise<void> {
    const found = await this.client.status().then(
      ({ accesses }) =>
        accesses.some(({ state }) => state === "ready")
          ? undefined
          : { of: "platform" as const, reason: accesses[0]?.reason },
      (error) => ({ of: "lagemodul" as const, reason: errorMessage(error) }),
    );
    const before = this.lastOutage;
    this.lastOutage = found && { ...found, since: before?.of === found.of ? before.since : Date.now() };
    if (before || found) this.onChange();
  }
}
