import { Type } from "typebox";
import { LIMITS } from "../../base/limits.js";

export const DEFAULT_ROOT_OID = "1.2.3";

/** Unlike UCRI2's own pattern for an OID, this one runs in linear time. */
const OID = /^[0-9]+(\.[0-9]+)*$/;

export const Oid = Type.String({
  pattern: OID.source,
  maxLength: LIMITS.oidCharacters,
  "x-expected": "an OID: numbers joined by dots, such as 1.2.3.1.276.5.1.1.58.0.1.1",
});

export function isOid(text: string): boolean {
  return text.length <= LIMITS.oidCharacters && OID.test(text);
}

/** True if `oid` is `subtree` or lies beneath it, compared arc by arc. */
export function isWithin(oid: string, subtree: string): boolean {
  return oid.startsWith(subtree) && (oid.length === subtree.length || oid[subtree.length] === ".");
}

export function parentOid(oid: string): string | undefined {
  const dot = oid.lastIndexOf(".");
  return dot < 0 ? undefined : oid.slice(0, dot);
}

export function isGroupOid(root: string, oid: string): boolean {
  return isWithin(oid, `${root}.2`);
}

/** Static groups lie under country code 999, which ISO 3166 never assigns. */
export function staticGroupSubtree(root: string): string {
  return `${root}.2.999`;
}

/**
 * The subtree in which a participant's groups lie. It is the participant's own OID, with the arc after the root changed
 * from 1 (single) to 2 (group). A foreign OID, or one that would land in a reserved subtree, is appended whole to
 * `<root>.2.0`.
 */
export function groupSubtreeOf(root: string, creator: string): string {
  const singles = `${root}.1.`;
  const arcs = creator.startsWith(singles) ? creator.slice(singles.length) : "0";
  const reserved = isWithin(arcs, "0") || isWithin(arcs, "999");
  return reserved ? `${root}.2.0.${creator}` : `${root}.2.${arcs}`;
}
