import type { RegistryEntry } from "../../protocol/http/client-api.js";
import type { Directory } from "../../protocol/records/directory.js";
import { waitAtMost } from "../../base/time/wait.js";

export type OidKind = "node" | "lagemodul" | "participant" | "group" | "area";

export interface NamedOid {
  oid: string;
  name: string;
  kind: OidKind;
  /** Revoked or removed: it keeps its name, and is offered nowhere. */
  gone?: boolean;
  url?: string;
}

const REGISTRY_WAIT_MS = 3000;

const participantName = (operator: string, system: string): string => `${operator}, ${system}`;

/** What people call the OIDs. */
export class OidNames {
  private readonly byOid: Map<string, NamedOid>;

  /** `outdated`: the service's Lagemodul did not answer just now. */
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

  /** Those that can be chosen, kind by kind and then by name. */
  all(...kinds: OidKind[]): NamedOid[] {
    const present = [...this.byOid.values()].filter(({ gone }) => !gone);
    present.sort((one, other) => one.name.localeCompare(other.name, "de"));
    return kinds.flatMap((kind) => present.filter((each) => each.kind === kind));
  }
}

export function namedOidsIn(directory: Directory): NamedOid[] {
  const nodes = directory.records.all("node").map(({ body: { oid, url }, signer }): NamedOid => {
    return { oid, url, name: signer.name, kind: "node", gone: !directory.isNode(oid) };
  });
  const records = directory.records.all("entry");
  // One operator may run several Lagemodule under one name.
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

/** For a service that is a participant. While its Lagemodul is away, it goes on with the names it last had. */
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
      .finally(() => (asking = undefined));
    const answered = await waitAtMost(REGISTRY_WAIT_MS, asking);
    return new OidNames(last.map(known), !answered);
  };
}
