import type { Log } from "../../common/log/log.js";
import type { ForeignRegister } from "./foreign-register.js";

type Kind = "link" | "registry" | "entries" | "sending" | "signature";

/** Sets or clears one kind of fault of a peer. */
export type NoteFault = (kind: Kind, fault: string | undefined) => void;

/** A fault is an alarm for as long as it lasts, and a line in the log when it begins and when it ends. */
export function faultNotes(peer: string, { faults }: ForeignRegister, log: Log): NoteFault {
  return (kind, fault) => {
    const key = `${peer} ${kind}`;
    const alarm = fault && `Peer ${peer}: ${fault}`;
    if (faults.get(key) === alarm) return;
    if (alarm) {
      faults.set(key, alarm);
      log.warn({ peer, kind, reason: fault }, "A peer has a fault");
    } else {
      faults.delete(key);
      log.info({ peer, kind }, "A peer's fault is over");
    }
  };
}
