import {
  ORDERS,
  type OrderAction,
  type OrderAnswer,
  type OrderContent,
  type OrderResult,
} from "../../common/admin/api/orders.js";
import { AuditTally } from "../../common/admin/audit/audit-tally.js";
import type { Management } from "../../common/admin/management/management.js";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import { recentLines, type Log, type ParsedLogLine } from "../../common/base/log/log.js";
import { RateLimit } from "../../common/base/rate-limit.js";
import { compileCheck } from "../../common/base/schema-check.js";
import { VERSION } from "../../common/base/version.js";
import { isWithin } from "../../common/protocol/address/oid.js";
import type { StreamFrame } from "../../common/protocol/link/wire-format.js";
import type { Directory } from "../../common/protocol/records/directory.js";
import type { RecordChange } from "../../common/protocol/records/record-store.js";
import type { PingHandler } from "../delivery/pings.js";
import type { StatusReporter } from "../monitoring/status.js";

type Order = Extract<StreamFrame, { type: "order" }>;
type Handlers = {
  [A in OrderAction]: (content: OrderContent<A>, node: string) => OrderResult<A> | Promise<OrderResult<A>>;
};

/** The rate of orders that each node may give. It also limits what a node can write into the audit log. */
const RATE = { perSecond: 0.5, burst: 100 };
const SHARED_FIELDS = ["node", "oid", "route", "count", "envelope", "sender", "appId", "appVersion", "kid"];

/**
 * Strips a log line down to what the platform's administrators may see. An error's text, or the reason why a message
 * was turned away, may reveal content. So `reason` is kept only in lines about a link to a node.
 */
export function forThePlatform(line: ParsedLogLine): ParsedLogLine {
  const shared = line.node === undefined ? SHARED_FIELDS : [...SHARED_FIELDS, "reason"];
  const { time, level, msg, err } = line;
  // A line that was logged without a text of its own has its error's message as its text.
  const own = msg === (err as Error | undefined)?.message ? "An error occurred" : msg;
  return { time, level, msg: own, ...Object.fromEntries(Object.entries(line).filter(([key]) => shared.includes(key))) };
}

interface PlatformOrdersDeps {
  ownOid: string;
  directory: Directory;
  pings: PingHandler;
  statusReporter: StatusReporter;
  management: Pick<Management, "audit" | "settings">;
  log: Log;
}

/** Carries out what the platform's administrators may order, and puts every order in the operator's audit log. */
export class PlatformOrders {
  private readonly rate = new RateLimit(RATE.perSecond, RATE.burst);
  private readonly checks = new Map(
    Object.entries(ORDERS).map(([action, { content }]) => [action, compileCheck(content)]),
  );
  private readonly handlers: Handlers;
  private readonly tally: AuditTally;

  constructor(private readonly deps: PlatformOrdersDeps) {
    const { directory, pings, statusReporter, management, log } = deps;
    const { settings, audit } = management;
    const startedAt = new Date().toISOString();

    this.handlers = {
      status: () => ({ ...statusReporter.status(), version: VERSION, startedAt }),
      recentLog: ({ lines = 100 }) => ({ lines: recentLines(log, lines).map(forThePlatform) }),
      testConnection: (_content, node) => pings.testConnection(node),
      settings: () => ({ settings: settings.list("platform") }),
      changeSettings: async (changes) => ({ settings: await settings.change(changes, "platform") }),
    };
    this.tally = new AuditTally(audit);
    directory.records.on("changed", (changes) => changes.forEach((change) => this.auditRecord(change)));
  }

  async answer(order: Order, node: string): Promise<OrderAnswer> {
    try {
      return { result: await this.carryOut(order, node) };
    } catch (error) {
      const reason =
        error instanceof VidalError ? errorMessage(error) : "An internal error occurred. Ask its operator.";
      return { refusal: reason.slice(0, 1000) };
    }
  }

  stop(): Promise<void> {
    return this.tally.stop();
  }

  private async carryOut({ action, person, content }: Order, node: string): Promise<unknown> {
    const { audit } = this.deps.management;
    // The node's OID is proven by its certificate, but the person's name is only what the node says.
    const event = { person: `(platform) ${node}`, via: `order in the name of ${person}`, action };
    let checked: unknown;
    try {
      if (!this.rate.tryTake(node)) throw new VidalError("UNAVAILABLE", "It has had too many orders. Wait a minute.");
      const check = this.checks.get(action);
      if (!check) throw new VidalError("FORBIDDEN", `Its version ${VERSION} takes no order "${action}".`);
      checked = check(content, "The order");
    } catch (error) {
      await audit.recordDenied(event, errorMessage(error));
      throw error;
    }
    const work = (): unknown => this.handlers[action as OrderAction](checked as never, node);
    if (action === "changeSettings") return audit.during({ ...event, content: checked }, work);
    // An order that changes no setting goes ahead even if it cannot be audited, since a full disk is just when the
    // platform must be able to look.
    await audit.record(event).catch(() => undefined);
    return work();
  }

  /**
   * Audits key rotations and revocations. They come as signed records and not as orders, since they must also reach a
   * Lagemodul that is offline.
   */
  private auditRecord({ record: { body, signer } }: RecordChange): void {
    const own = this.deps.ownOid;
    const event = { person: `(platform) ${signer.oid}`, via: "signed record", object: own };
    if (body.kind === "rekey" && (body.subtree === undefined || isWithin(own, body.subtree))) {
      this.tally.count({ ...event, action: "rotateKeys" }, body.subtree ?? "all");
    } else if (body.kind === "revocation" && isWithin(body.oid, own)) {
      this.tally.count({ ...event, action: body.deleted ? "remove" : "revoke" }, body.oid);
    }
  }
}
