import { isOid } from "../common/protocol/address/oid.js";
import type { BridgeConfig, Partner } from "./config.js";

/** The participants with which the system talks. One that is not listed goes by its OID, and speaks UCRI2. */
export class Partners {
  readonly listed: Partner[];
  private readonly admitsOthers: boolean;

  constructor({ partners, listedPartnersOnly, system }: BridgeConfig) {
    this.listed = partners;
    this.admitsOthers = !listedPartnersOnly && system.signInAtSystem !== undefined;
  }

  admits(oid: string): boolean {
    return this.admitsOthers || this.listed.some((partner) => partner.oid === oid);
  }

  byOid(oid: string): Partner {
    return this.listed.find((partner) => partner.oid === oid) ?? { id: oid, oid, speaks: "ucri2" };
  }

  /** By its id in any letter case, or by its OID. */
  byName(name: string): Partner | undefined {
    const listed = this.listed.find(({ id }) => sameName(id, name));
    // A bare number is a mistyped id rather than an OID.
    return listed ?? (isOid(name) && name.includes(".") && this.admits(name) ? this.byOid(name) : undefined);
  }
}

export function sameName(one: string, other: string | null | undefined): boolean {
  return one.trim().toLowerCase() === other?.trim().toLowerCase();
}

export function partnerName({ name, id }: Partner): string {
  return name ?? id;
}
