import { DEFAULT_ROOT } from "../../common/observe/snmp/config.js";
import type { DemoLayout } from "./layout.js";
import type { DemoManifest } from "./manifest.js";

/** The names of the two SNMP passphrases among the demo's secrets. All services share them. */
export const SNMP_SECRETS = ["snmp-auth", "snmp-priv"] as const;

type PasswordLookup = (name: string) => string;

/** Returns the `metrics` and `snmp` parts of a process's configuration, if the process is monitored. */
export function monitoringConfigOf(
  { monitoring }: DemoLayout,
  name: string,
  password: PasswordLookup,
): { metrics: { port: number }; snmp: DemoManifest["snmp"][string] } | undefined {
  const ports = monitoring[name];
  if (!ports) return undefined;

  return {
    metrics: { port: ports.metrics },
    snmp: {
      port: ports.snmp,
      user: "vidal",
      authProtocol: "SHA-256",
      authKey: password(SNMP_SECRETS[0]),
      privProtocol: "AES",
      privKey: password(SNMP_SECRETS[1]),
      root: DEFAULT_ROOT,
    },
  };
}

export function monitoringManifest(
  layout: DemoLayout,
  password: PasswordLookup,
): Pick<DemoManifest, "metrics" | "snmp"> {
  const all = Object.keys(layout.monitoring).flatMap((name) => {
    const settings = monitoringConfigOf(layout, name, password);
    return settings ? { name, ...settings } : [];
  });
  return {
    metrics: Object.fromEntries(all.map(({ name, metrics }) => [name, `http://127.0.0.1:${metrics.port}/metrics`])),
    snmp: Object.fromEntries(all.map(({ name, snmp }) => [name, snmp])),
  };
}
