/**
 * Judges a packet by its header, before net-snmp sees it (RFC 3414, 3.2). Left to itself, the library serves the
 * nameless user without keys, and derives and keeps new keys for every engine id that a packet names.
 */
import asn1 from "asn1-ber";
import { engineClock, MAX_REQUEST_BYTES } from "./engine.js";
import { TAG } from "./mib-objects.js";

const { Reader, Writer } = asn1.Ber;

const VERSION = 3;
const USER_SECURITY_MODEL = 3;
const FLAGS = { authPriv: 3, reportable: 4 };
const SEQUENCE = 0x30;
const REPORT_PDU = 0xa8;
const USM_STATS = "1.3.6.1.6.3.15.1.1";
const NOTHING = Buffer.alloc(0);

/** The counters beneath usmStats by which a manager is told why it was refused. */
const REFUSALS = { securityLevel: 1, unknownUser: 3, unknownEngine: 4, wrongKeys: 5 };
export type SnmpRefusal = keyof typeof REFUSALS;

export interface SnmpHeader {
  messageId: number;
  /** The largest answer that the manager can take. */
  maxBytes: number;
  flags: number;
  engineId: Buffer;
  user: Buffer;
}

function present<T>(value: T | null | undefined): T {
  if (value === null || value === undefined) throw new RangeError("The packet is cut short.");
  return value;
}

/** Undefined for anything but an SNMPv3 packet. */
export function readHeader(packet: Buffer): SnmpHeader | undefined {
  if (packet.length > MAX_REQUEST_BYTES) return undefined;
  try {
    const message = new Reader(packet);
    present(message.readSequence(SEQUENCE));
    if (message.readInt(TAG.integer) !== VERSION) return undefined;
    present(message.readSequence(SEQUENCE));
    const messageId = present(message.readInt(TAG.integer));
    const maxBytes = present(message.readInt(TAG.integer));
    const flags = present(message.readString(TAG.text, true)?.[0]);
    if (message.readInt(TAG.integer) !== USER_SECURITY_MODEL) return undefined;
    const security = new Reader(present(message.readString(TAG.text, true)));
    present(security.readSequence(SEQUENCE));
    const engineId = present(security.readString(TAG.text, true));
    present(security.readInt(TAG.integer)); // boots
    present(security.readInt(TAG.integer)); // time
    return { messageId, maxBytes, flags, engineId, user: present(security.readString(TAG.text, true)) };
  } catch {
    return undefined;
  }
}

/** A manager's first packet names no engine, and learns ours from the refusal. */
export function refusalOf(header: SnmpHeader, engineId: Buffer, user: string): SnmpRefusal | undefined {
  if (!header.engineId.equals(engineId)) return "unknownEngine";
  if (header.user.toString() !== user) return "unknownUser";
  return (header.flags & FLAGS.authPriv) === FLAGS.authPriv ? undefined : "securityLevel";
}

/** The packet that tells a manager of its refusal, the `count`th of this kind; undefined if it wants none. */
export function reportOf(
  header: SnmpHeader,
  refusal: SnmpRefusal,
  count: number,
  engineId: Buffer,
): Buffer | undefined {
  if (!(header.flags & FLAGS.reportable)) return undefined;
  const writer = new Writer();
  const numbers = (...values: number[]): void => values.forEach((value) => writer.writeInt(value));
  const strings = (...values: Buffer[]): void => values.forEach((value) => writer.writeBuffer(value, TAG.text));
  const open = (...tags: number[]): void => tags.forEach((tag) => writer.startSequence(tag));
  const close = (levels: number): void => Array.from({ length: levels }).forEach(() => writer.endSequence());
  const { boots, time } = engineClock();

  open(SEQUENCE);
  numbers(VERSION);
  open(SEQUENCE);
  numbers(header.messageId, MAX_REQUEST_BYTES);
  strings(Buffer.of(0));
  numbers(USER_SECURITY_MODEL);
  close(1);

  open(TAG.text, SEQUENCE);
  strings(engineId);
  numbers(boots, time);
  strings(header.user.subarray(0, 32), NOTHING, NOTHING);
  close(2);

  open(SEQUENCE);
  strings(engineId, NOTHING);
  open(REPORT_PDU);
  // A report is matched by the message's id. The request's own may be encrypted, and is then given as 0.
  numbers(0, 0, 0);
  open(SEQUENCE, SEQUENCE);
  writer.writeOID(`${USM_STATS}.${REFUSALS[refusal]}.0`);
  writer.writeInt(count % 2 ** 32, TAG.counter32);
  close(5);
  return writer.buffer;
}
