/** The identity of a service's SNMP engine: its id, its clock and its one user. */
import { hash } from "node:crypto";
import { hostname } from "node:os";
import type { User } from "net-snmp";
import type { MetricsReading } from "../metrics/catalogue.js";
import type { SnmpConfig } from "./config.js";
import { snmp } from "./net-snmp.js";
import { TAG, encodeText, type Varbind } from "./mib-objects.js";

const { AuthProtocols, PrivProtocols, SecurityLevel } = snmp;
const AUTH = {
  "SHA-224": AuthProtocols.sha224,
  "SHA-256": AuthProtocols.sha256,
  "SHA-384": AuthProtocols.sha384,
  "SHA-512": AuthProtocols.sha512,
};
const PRIV = { AES: PrivProtocols.aes, "AES-256": PrivProtocols.aes256b };

export const MAX_REQUEST_BYTES = 8192;
const EPOCH = Date.UTC(2020, 0);
const OCTETS_FORMAT = 5;
const SYSTEM = "1.3.6.1.2.1.1";
const ENGINE = "1.3.6.1.6.3.10.2.1";

export function userOf({ user, authProtocol, authKey, privProtocol, privKey }: SnmpConfig): User {
  const protocols = { authProtocol: AUTH[authProtocol], privProtocol: PRIV[privProtocol] };
  return { name: user, level: SecurityLevel.authPriv, authKey, privKey, ...protocols };
}

/**
 * Returns the configured engine id, or derives one in the form of RFC 3411 that stays the same after a restart. The
 * host name goes into it, because an LDD and its standby have the same OID.
 */
export function engineIdOf({ engineId, root }: SnmpConfig, serviceOid: string): Buffer {
  if (engineId) return Buffer.from(engineId.replace("0x", ""), "hex");
  const head = Buffer.of(0, 0, 0, 0, OCTETS_FORMAT);
  head.writeUInt32BE(2 ** 31 + Number(root.split(".")[6]));
  return Buffer.concat([head, hash("sha256", `${serviceOid} ${hostname()}`, "buffer").subarray(0, 8)]);
}

/**
 * The clock by which SNMPv3 detects replays. It must never run back, so RFC 3414 has an engine store how often it has
 * booted. This engine reports a single boot and takes its time from the wall clock, so nothing has to be stored.
 */
export function engineClock(): { boots: number; time: number } {
  return { boots: 1, time: Math.max(0, Math.floor((Date.now() - EPOCH) / 1000)) % 2 ** 31 };
}

/** The process's uptime as TimeTicks, in hundredths of a second. The value wraps after 497 days. */
export function upTimeTicks(): number {
  return Math.floor(process.uptime() * 100) % 2 ** 32;
}

/** The standard objects (sysDescr, snmpEngineID and so on) by which a management system recognises a device. */
export function standardObjects(root: string, engineId: Buffer, { service }: MetricsReading): Varbind[] {
  const { boots, time } = engineClock();
  return [
    { oid: `${SYSTEM}.1.0`, ...encodeText(`VIDaL ${service?.kind} ${service?.version}`) },
    { oid: `${SYSTEM}.2.0`, type: TAG.oid, value: root },
    { oid: `${SYSTEM}.3.0`, type: TAG.ticks, value: upTimeTicks() },
    { oid: `${SYSTEM}.5.0`, ...encodeText(hostname()) },
    { oid: `${ENGINE}.1.0`, type: TAG.text, value: engineId },
    ...[boots, time, MAX_REQUEST_BYTES].map((value, i) => ({ oid: `${ENGINE}.${i + 2}.0`, type: TAG.integer, value })),
  ];
}
