import type { Log } from "../../common/base/log/log.js";

type PeerAlarmKind = "link" | "registry" | "entries" | "sending" | "signature";

/** Raises one kind of alarm for a peer, or clears it if `reason` is undefined. */
export type SetPeerAlarm = (kind: PeerAlarmKind, reason: string | undefined) => void;

/** An alarm stays in `alarms` for as long as it lasts, and is logged when it begins and when it ends. */
export function peerAlarmSetter(peer: string, alarms: Map<string, string>, log: Log): SetPeerAlarm {
  return (kind, reason) => {
    const key = `${peer} ${kind}`;
    const alarm = reason && `Peer ${peer}: ${reason}`;
    if (alarms.get(key) === alarm) return;
    if (alarm) {
      alarms.set(key, alarm);
      log.warn({ peer, kind, reason }, "A peer has a fault");
    } else {
      alarms.delete(key);
      log.info({ peer, kind }, "A peer's fault is over");
    }
  };
}
