/** The certificates that a site and a Lagemodul need, by their holders' names. */
import type { CertificateSubject } from "../../common/protocol/pki/certificate-authority.js";
import { certificateName } from "../../common/protocol/pki/trust.js";
import { CENTRAL_SERVICES, LOOPBACK_NAMES, type PlannedLagemodul, type PlannedSite } from "./plan.js";

const hostsOf = (host: string): string[] => [...new Set([host, ...LOOPBACK_NAMES])];

export function siteSubjects({ node, broker, oid, host }: PlannedSite): Record<string, CertificateSubject> {
  // A node's OID ends in .1.<site>. Its broker's ends in .2.<site>, and its administrator's in .3.<site>.
  const ofKind = (arc: number): string[] => [oid.replace(/\.1\.(\d+)$/, `.${arc}.$1`)];
  return {
    [node]: { name: node, role: "node", oids: [oid], hosts: hostsOf(host) },
    // The other brokers identify this broker by the name and role in its certificate.
    [broker]: { name: broker, role: "broker", oids: ofKind(2), hosts: hostsOf(host) },
    admin: { name: "Administration der Lageplattform", role: "admin", oids: ofKind(3), hosts: [] },
  };
}

export function lagemodulSubjects({
  name,
  oid,
  host,
  operator,
  participants,
}: PlannedLagemodul): Record<string, CertificateSubject> {
  const subjects: Record<string, CertificateSubject> = {
    [name]: { name: certificateName(`Lagemodul ${operator}`), role: "lagemodul", oids: [oid], hosts: hostsOf(host) },
    [`admin-${name}`]: {
      name: certificateName(`Administration ${operator}`),
      role: "admin",
      oids: [`${oid}.0`],
      hosts: [],
    },
  };
  for (const each of participants) {
    const hosts = CENTRAL_SERVICES.includes(each.name) ? hostsOf(host) : [];
    subjects[each.name] = { name: each.systemName, role: "participant", oids: [each.oid], hosts };
  }
  return subjects;
}
