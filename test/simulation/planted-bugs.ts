/**
 * Bugs that `--plant` puts into the product, to show that the simulator finds them. Each replaces one method in this
 * process, and the product's source knows nothing of them.
 */
import { Store } from "../../common/base/storage/store.js";
import { WalSync } from "../../common/base/storage/wal-sync.js";
import { SteadyTime } from "../../lagemodul/clock/steady-time.js";
import { Sealer } from "../../lagemodul/delivery/outbound/sealer.js";
import { RestoreDetector } from "../../lagemodul/storage/restore-detection.js";
import { Uplink } from "../../lagemodul/uplink/uplink.js";
import type { BugName } from "./plan.js";

type Method = (this: any, ...values: any[]) => unknown;

function replaceMethod({ prototype }: { prototype: any }, name: string, make: (real: Method) => Method): void {
  if (typeof prototype[name] !== "function") throw new Error(`The method ${name} is gone. Plant this bug elsewhere.`);
  prototype[name] = make(prototype[name]);
}

export const PLANTED_BUGS: Record<BugName, () => void> = {
  /** Every write is acknowledged while its fsync is still under way. */
  "ack-before-fsync": () =>
    replaceMethod(
      WalSync,
      "sync",
      (real) =>
        async function () {
          void real.call(this);
        },
    ),

  /** Writes wait for their fsync, but uploads and answers to `receive` do not wait for what they have read. */
  "read-before-fsync": () => Object.defineProperty(Store.prototype, "durable", { get: () => Promise.resolve() }),

  /** A receipt says "committed" as soon as the message is stored. */
  "stored-as-committed": () =>
    replaceMethod(
      Sealer,
      "seal",
      (real) =>
        function (header, readers, plaintext: string, ...rest) {
          return real.call(this, header, readers, plaintext.replaceAll('"stored"', '"committed"'), ...rest);
        },
    ),

  /** A message's id is forgotten soon after its commit, so a late copy is not recognised. */
  "forgotten-duplicates": () =>
    replaceMethod(
      Store,
      "write",
      (real) =>
        function (work) {
          return real.call(this, (tx: any) => {
            if (this.file.endsWith("lagemodul.db")) tx.run("DELETE FROM received WHERE state = 'committed'");
            return work(tx);
          });
        },
    ),

  /** Deadlines follow the machine's clock when it is set. */
  "wall-clock-deadlines": () => replaceMethod(SteadyTime, "now", () => () => Date.now()),

  /** A restored store goes on as if nothing had happened. */
  "unnoticed-restore": () => replaceMethod(RestoreDetector, "announce", () => () => Promise.resolve()),

  /** A node's confirmation of an upload is lost nine times in ten, and the upload is repeated at once. */
  "hasty-uploads": () =>
    replaceMethod(
      Uplink,
      "upload",
      (real) =>
        async function (...values) {
          const refusals = await real.apply(this, values);
          return Math.random() < 0.9 ? undefined : refusals;
        },
    ),
};
