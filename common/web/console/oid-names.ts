import type { RegistryEntry } from "../../protocol/http/client-api.js";
import type { Directory } from "../../protocol/records/directory.js";
import { waitAtMost } from "../../base/time/wait.js";

export type OidKind = "node" | "lagemodul" | "participant" | "group" | "area";

export interface NamedOid {
  oid: string;
  name: string;
  kind: OidKind;
  /** Set if it was revoked or removed. It is still shown by name, but cannot be chosen. */
  gone?: boolean;
  url?: string;
}

const REGISTRY_WAIT_MS = 3000;

const participantName = (operator: string, system: string): string => `${operator}, ${system}`;

/** The readable names of OIDs, for pages. */
export class OidNames {
  private readonly byOid: Map<string, NamedOid>;

  /** `outdated` means that the service's Lagemodul has not answered, so the names are those of an earlier call. */
  constructor(
    known: NamedOid[],
    readonly outdated = false,
  ) {
    this.byOid = new Map(known.map((each) => [each.oid, each]));
  }

  find(oid: string): NamedOid | undefined {
    return this.byOid.get(oid);
  }

  of(oid: string): string {
    return this.find(oid)?.name ?? oid;
  }

  /** Returns the entries of these kinds that can be chosen, sorted by kind and then by name. */
  all(...kinds: OidKind[]): NamedOid[] {
    const present = [...this.byOid.values()].filter(({ gone }) => !gone);
    present.sort((one, other) => one.name.localeCompare(other.name, "de"));
    return kinds.flatMap((kind) => present.filter((each) => each.kind === kind));
  }
}

/** Collects the names from the records, for a node or a Lagemodul, which holds them itself. */
export function namedOidsIn(directory: Directory): NamedOid[] {
  const nodes = directory.records.all("node").map(({ body: { oid, url }, signer }): NamedOid => {
    return { oid, url, name: signer.name, kind: "node", gone: !directory.isNode(oid) };
  });
  const records = directory.records.all("entry");
  // One operator may run several Lagemodule under one name. Each then gets its first participant's name added.
  const distinct = (oid: string, name: string, first = oid): string =>
    records.some(({ body, signer }) => signer.name === name && body.oid !== oid) ? `${name} (${first})` : name;
  const entries = records.flatMap(({ body: { oid, operator, participants }, signer }) => [
    { oid, name: distinct(oid, signer.name, participants[0]?.systemName), kind: "lagemodul" as const },
    ...participants.map(({ oid, systemName, foreign }) => {
      const name = participantName((foreign?.operator ?? operator).operatorName, systemName);
      return { oid, name, kind: "participant" as const };
    }),
  ]);
  return [
    ...nodes,
    ...entries.map((each) => ({ ...each, gone: !directory.all().has(each.oid) })),
    ...directory.groups().map(({ id, description }): NamedOid => ({ oid: id, name: description, kind: "group" })),
  ];
}

/**
 * Makes a source of names for a service that is a participant, and has to ask its Lagemodul. While that does not
 * answer, the last names are used.
 */
export function namesFromRegistry(registry: () => Promise<RegistryEntry[]>): () => Promise<OidNames> {
  let last: RegistryEntry[] = [];
  let asking: Promise<boolean> | undefined;
  const known = ({ id, type, operatorName, systemName }: RegistryEntry): NamedOid =>
    type === "ucrm"
      ? { oid: id, name: systemName, kind: "lagemodul" }
      : { oid: id, name: participantName(operatorName, systemName), kind: "participant" };
  return async () => {
    asking ??= registry()
      .then((entries) => {
        last = entries;
        return true;
      })
      .catch(() => false)
      .finally(() => {
        asking = undefined;
      });
    const answered = await waitAtMost(REGISTRY_WAIT_MS, asking);
    return new OidNames(last.map(known), !answered);
  };
}
