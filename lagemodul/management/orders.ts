import { isWithin } from "../../common/protocol/address/oid.js";
import { AuditTally } from "../../common/admin/audit/audit-tally.js";
import { compileCheck } from "../../common/base/schema-check.js";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import { RateLimit } from "../../common/base/rate-limit.js";
import type { StreamFrame } from "../../common/protocol/link/wire-format.js";
import { recentLines, type ParsedLogLine } from "../../common/base/log/log.js";
import type { Management } from "../../common/admin/management/management.js";
import {
  ORDERS,
  type OrderAction,
  type OrderContent,
  type OrderAnswer,
  type OrderResult,
} from "../../common/admin/api/orders.js";
import type { RecordChange } from "../../common/protocol/records/record-store.js";
import { VERSION } from "../../common/base/version.js";
import type { Lagemodul } from "../assemble.js";
import { statusOf } from "../monitoring/status.js";

type Order = Extract<StreamFrame, { type: "order" }>;
type Handlers = {
  [A in OrderAction]: (content: OrderContent<A>, node: string) => OrderResult<A> | Promise<OrderResult<A>>;
};

/** For each node. It also bounds what a node can write into the audit log. */
const RATE = { perSecond: 0.5, burst: 100 };
const SHARED_FIELDS = ["node", "oid", "route", "count", "envelope", "sender", "appId", "appVersion", "kid"];

/** Why a message was turned away, or an error's text, may tell of content. Only a link's reason is the platform's affair. */
export function forThePlatform(line: ParsedLogLine): ParsedLogLine {
  const shared = line.node === undefined ? SHARED_FIELDS : [...SHARED_FIELDS, "reason"];
  const { time, level, msg, err } = line;
  // Without words of its own, a line repeats its error's.
  const own = msg === (err as Error | undefined)?.message ? "An error occurred" : msg;
  return { time, level, msg: own, ...Object.fromEntries(Object.entries(line).filter(([key]) => shared.includes(key))) };
}

/** Carries out what the platform's administrators may order, and puts every order in the operator's audit log. */
export class PlatformOrders {
  private readonly rate = new RateLimit(RATE.perSecond, RATE.burst);
  private readonly checks = new Map(
    Object.entries(ORDERS).map(([action, { content }]) => [action, compileCheck(content)]),
  );
  private readonly handlers: Handlers;
  private readonly tally: AuditTally;

  constructor(
    private readonly lagemodul: Lagemodul,
    private readonly management: Pick<Management, "audit" | "settings">,
  ) {
    const { participants, pings, log, directory } = lagemodul;
    const { settings, audit } = management;
    const startedAt = new Date().toISOString();
    const inboxes = (): string[] => participants.all().map(({ oid }) => oid);
    this.handlers = {
      status: () => ({ ...statusOf(lagemodul, inboxes()), version: VERSION, startedAt }),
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
    const { audit } = this.management;
    // The node's certificate is proof; the person's name is only what the node says.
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
    // A full disk is just when the platform should be able to look.
    await audit.record(event).catch(() => undefined);
    return work();
  }

  /** Key rotations and revocations come as signed records, since they must also reach a Lagemodul that is away. */
  private auditRecord({ record: { body, signer } }: RecordChange): void {
    const own = this.lagemodul.credentials.identity.oid;
    const event = { person: `(platform) ${signer.oid}`, via: "signed record", object: own };
    if (body.kind === "rekey" && (body.subtree === undefined || isWithin(own, body.subtree))) {
      this.tally.count({ ...event, action: "rotateKeys" }, body.subtree ?? "all");
    } else if (body.kind === "revocation" && isWithin(body.oid, own)) {
      this.tally.count({ ...event, action: body.deleted ? "remove" : "revoke" }, body.oid);
    }
  }
}
