import type { Log } from "../../common/base/log/log.js";
import type { ForeignRegister } from "./foreign-register.js";

type PeerAlarmKind = "link" | "registry" | "entries" | "sending" | "signature";

/** Sets or clears one kind of fault of a peer. */
export type SetPeerAlarm = (kind: PeerAlarmKind, reason: string | undefined) => void;

/** A fault is an alarm for as long as it lasts, and a line in the log when it begins and when it ends. */
export function peerAlarmSetter(peer: string, { alarms: faults }: ForeignRegister, log: Log): SetPeerAlarm {
  return (kind, reason) => {
    const key = `${peer} ${kind}`;
    const alarm = reason && `Peer ${peer}: ${reason}`;
    if (faults.get(key) === alarm) return;
    if (alarm) {
      faults.set(key, alarm);
      log.warn({ peer, kind, reason: reason }, "A peer has a fault");
    } else {
      faults.delete(key);
      log.info({ peer, kind }, "A peer's fault is over");
    }
  };
}
