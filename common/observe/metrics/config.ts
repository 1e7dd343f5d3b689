import { Type, type Static, type TObject, type TOptional } from "typebox";
import { ListenAddress } from "../../base/config/config-file.js";
import { described } from "../../base/config/described.js";
import { FilePath, Strict } from "../../base/schema-check.js";
import { snmpSettings } from "../snmp/config.js";

const ServerTls = Strict({
  cert: described(FilePath, "The server's certificate, as a PEM file. The service's own will do."),
  key: described(FilePath, "The private key of `cert`, as a PEM file."),
  ca: Type.Optional(
    described(
      FilePath,
      "With this CA certificate, only holders of a certificate from that CA are answered. Without it, anyone " +
        "may read.",
    ),
  ),
});

type MetricsSchema = TObject<ReturnType<typeof ListenAddress>["properties"] & { tls: TOptional<typeof ServerTls> }>;
type Settings = { metrics: TOptional<MetricsSchema>; snmp: TOptional<ReturnType<typeof snmpSettings>> };

/** The keys `metrics` and `snmp` of a service's configuration. SNMP's default port is the one after `metricsPort`. */
export function monitoringSettings(metricsPort: number): Settings {
  return {
    metrics: Type.Optional(
      Strict(
        {
          ...ListenAddress(metricsPort).properties,
          tls: Type.Optional(
            described(ServerTls, "Serves them over HTTPS. Without it, they are served over plain HTTP."),
          ),
        },
        { description: "Serves `/metrics`, `/livez` and `/readyz` over TCP. Without it, they are off." },
      ),
    ),
    snmp: Type.Optional(
      described(snmpSettings(metricsPort + 1), "Runs an SNMPv3 agent on UDP. Without it, it is off."),
    ),
  };
}

export type MonitoringConfig = Static<TObject<Settings>>;
export type MetricsConfig = Static<MetricsSchema>;
