import { Type, type Static, type TObject, type TOptional } from "typebox";
import { ListenAddress } from "../../base/config/config-file.js";
import { FilePath, Strict } from "../../base/schema-check.js";
import { snmpSettings } from "../snmp/config.js";

/** With `ca`, only those who hold a certificate from it are answered. */
const ServerTls = Strict({ cert: FilePath, key: FilePath, ca: Type.Optional(FilePath) });

type MetricsSchema = TObject<ReturnType<typeof ListenAddress>["properties"] & { tls: TOptional<typeof ServerTls> }>;
type Settings = { metrics: TOptional<MetricsSchema>; snmp: TOptional<ReturnType<typeof snmpSettings>> };

/** The keys `metrics` and `snmp` of a service's configuration. By default SNMP has the port after that of the metrics. */
export function monitoringSettings(metricsPort: number): Settings {
  return {
    metrics: Type.Optional(Strict({ ...ListenAddress(metricsPort).properties, tls: Type.Optional(ServerTls) })),
    snmp: Type.Optional(snmpSettings(metricsPort + 1)),
  };
}

export type MonitoringConfig = Static<TObject<Settings>>;
export type MetricsConfig = Static<MetricsSchema>;
