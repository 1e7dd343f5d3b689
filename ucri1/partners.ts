import { isOid } from "../common/protocol/address/oid.js";
import type { BridgeConfig, Partner } from "./config.js";

/**
 * The participants with which the dispatch system talks. One that the configuration does not list is named by its OID,
 * and is taken to speak UCRI2.
 */
export class Partners {
  readonly listed: Partner[];
  private readonly admitsOthers: boolean;

  constructor({ partners, listedPartnersOnly, system }: BridgeConfig) {
    this.listed = partners;
    // An unlisted partner has no credentials of its own, so the bridge needs general ones to call the system for it.
    this.admitsOthers = !listedPartnersOnly && system.signInAtSystem !== undefined;
  }

  admits(oid: string): boolean {
    return this.admitsOthers || this.listed.some((partner) => partner.oid === oid);
  }

  byOid(oid: string): Partner {
    return this.listed.find((partner) => partner.oid === oid) ?? { id: oid, oid, speaks: "ucri2" };
  }

  /** Finds a partner by its id in any letter case, or by its OID. */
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
