import type { VidalClient } from "../../client/index.js";
import { agsOf } from "../../common/address/ags.js";
import { messageOf, VidalError } from "../../common/errors/error.js";
import { nameOf, type Network } from "../rules/recipients.js";
import type { LagebildFile } from "../stores/file.js";

/** A Lagemodul that has just started needs a moment to find its nodes, and that is no outage. */
const GRACE_MS = 5000;

export interface Outage {
  of: "lagemodul" | "platform";
  since: number;
  reason?: string;
}

/** Whether Lagemodul and platform are there, and who is on the network, as last known. */
export class Link {
  network: Network | undefined;
  private trouble: Outage | undefined;

  constructor(
    private readonly client: VidalClient,
    private readonly file: LagebildFile,
    private readonly onChange: () => void,
  ) {
    this.network = file.copy("network");
  }

  get outage(): Outage | undefined {
    const { trouble } = this;
    return trouble?.of === "platform" && Date.now() - trouble.since < GRACE_MS ? undefined : trouble;
  }

  get ownAgs(): string | undefined {
    return this.agsOf(this.client.oid);
  }

  agsOf(oid: string): string | undefined {
    return this.network && agsOf(this.network.account.rootOid, oid);
  }

  nameOf(oid: string): string {
    if (oid === this.network?.account.services.ldd) return "Archiv (LDD)";
    const entry = this.network?.registry.find(({ id }) => id === oid);
    return entry ? nameOf(entry) : oid;
  }

  phoneOf(oid: string): string | undefined {
    return this.network?.registry.find(({ id }) => id === oid)?.techSupport.phone;
  }

  /** The OID of archive or database. */
  async service(name: "ldd" | "ldb"): Promise<string> {
    const oid = (this.network ?? (await this.readNetwork())).account.services[name];
    if (oid) return oid;
    throw new VidalError("INVALID_CONFIGURATION", `Set "services.${name}" in the Lagemodul's configuration.`);
  }

  async readNetwork(): Promise<Network> {
    const [account, registry] = await Promise.all([this.client.account(), this.client.registry()]);
    // The inbox's counter moves with every message, and would make each copy differ.
    this.network = { account: { ...account, participants: [] }, registry };
    await this.file.keepCopy("network", this.network);
    return this.network;
  }

  async check(): Promise<void> {
    const found = await this.client.status().then(
      ({ accesses }) =>
        accesses.some(({ state }) => state === "ready")
          ? undefined
          : { of: "platform" as const, reason: accesses[0]?.reason },
      (error) => ({ of: "lagemodul" as const, reason: messageOf(error) }),
    );
    const before = this.trouble;
    this.trouble = found && { ...found, since: before?.of === found.of ? before.since : Date.now() };
    if (before || found) this.onChange();
  }
}
