import type { FastifyReply, FastifyRequest } from "fastify";
import { VidalError } from "../../common/base/errors.js";
import { digestOf } from "../../common/base/text/digest.js";
import type { Partner } from "../config.js";
import { linkDto } from "../dto/links.js";
import type { LinkDto } from "../dto/objects.js";
import { uuidFor } from "../dto/values.js";
import type { Partners } from "../partners.js";
import { isUndecided, type Transfer, type TransferStore } from "../storage/transfers.js";
import type { ApiCaller } from "./tokens.js";

const SIMPLEMEDIA = "application/vnd.simplemedia+json";
const DIRECTION_PHRASES = { in: " that was sent to this system", out: " that this system has sent" };

export type AddApiRoute = (
  method: "GET" | "POST" | "PUT",
  path: string,
  handler: (call: ApiCall) => Promise<void>,
) => void;

const quoted = (text: string): string => JSON.stringify(text.slice(0, 60));

interface ApiCallDeps {
  partners: Partners;
  transfers: TransferStore;
}

/**
 * One request of the dispatch system. It finds the partner and the transfers that the request is about, and answers it.
 */
export class ApiCall {
  readonly askedAt = Date.now();

  constructor(
    readonly request: FastifyRequest,
    readonly reply: FastifyReply,
    readonly caller: ApiCaller,
    readonly apiUrl: string,
    private readonly deps: ApiCallDeps,
  ) {}

  param(name: string): string {
    return (this.request.params as Record<string, string | undefined>)[name] ?? "";
  }

  query(name: string): string | undefined {
    return [(this.request.query as Record<string, string | string[] | undefined>)[name]].flat()[0];
  }

  /**
   * The partner that the client id, `?partner=` or `target` names. If none is named, the only listed partner is meant.
   */
  partner(target?: string | null): Partner {
    const { partners } = this.deps;
    const name = this.query("partner") ?? (target || undefined);
    const named = name === undefined ? undefined : partners.byName(name);
    const { partner: bound } = this.caller;
    if (bound && named && named.oid !== bound.oid)
      throw new VidalError(
        "FORBIDDEN",
        `This client id reaches only ${bound.id}. Sign in with the one for ${named.id}.`,
      );
    const partner = bound ?? (name === undefined && partners.listed.length === 1 ? partners.listed[0] : named);
    if (partner) return partner;
    const known = partners.listed.slice(0, 30).map(({ id }) => id);
    const problem =
      name === undefined
        ? "No partner is named, by a target or by ?partner="
        : `The partner ${quoted(name)} is unknown`;
    throw new VidalError(
      "INVALID_REQUEST",
      `${problem}. Give an id from the bridge's configuration (${known.join(", ")}).`,
    );
  }

  /** A call that names a partner, by its client id or by `?partner=`, sees only that partner's transfers. */
  maySee({ partner }: Transfer): boolean {
    return (this.caller.partner ?? this.query("partner")) === undefined || partner === this.partner().oid;
  }

  /** The transfers of the incident in the path, oldest first. Throws if there is none. */
  transfers(direction?: Transfer["direction"]): [Transfer, ...Transfer[]] {
    const id = this.param("incident");
    const visible = this.deps.transfers.withUuid(uuidFor(id)).filter((each) => this.maySee(each));
    const [first, ...others] = visible.filter((each) => each.direction === (direction ?? each.direction));
    if (first) return [first, ...others];
    const way = direction ? DIRECTION_PHRASES[direction] : "";
    throw new VidalError("NOT_FOUND", `There is no incident ${quoted(id)}${way}. Check its sharedIncidentId.`);
  }

  /**
   * The incoming transfer that an acknowledgement is for. If several partners have sent an incident with this id, only
   * the first of them got links that name no partner. So a call that names none means the first, while that is
   * undecided.
   */
  incomingTransfer(): Transfer {
    const [first, second] = this.transfers("in");
    if (!second || isUndecided(first)) return first;
    const remedy = "Use the incident's links, or name the sender with ?partner=.";
    throw new VidalError("INVALID_REQUEST", `Several partners have sent this incident. ${remedy}`);
  }

  async answer(status: number, body?: object): Promise<void> {
    await this.reply.code(status).send(body);
  }

  async answerItem(item: object, links: LinkDto[]): Promise<void> {
    await this.answerWithEtag(this.wantsHypermedia() ? { item, links } : item);
  }

  async answerList<T extends object>(
    items: T[],
    path: string,
    linksOf: (item: T) => LinkDto[] = () => [],
  ): Promise<void> {
    const itemcollection = items.map((item) => ({ item, links: linksOf(item) }));
    await this.answerWithEtag(
      this.wantsHypermedia() ? { itemcollection, links: [linkDto("self", `${this.apiUrl}/${path}/`)] } : items,
    );
  }

  /** The specification names `Response-Content-Type` in one place, and `Accept` in another. */
  private wantsHypermedia(): boolean {
    const { "response-content-type": wanted, accept } = this.request.headers;
    return String(wanted ?? accept)
      .toLowerCase()
      .includes(SIMPLEMEDIA);
  }

  private async answerWithEtag(body: object): Promise<void> {
    const text = JSON.stringify(body);
    const tag = digestOf(text);
    const known = (this.request.headers["if-none-match"] ?? "")
      .split(",")
      .map((each) => each.replace(/^\s*W\/|["\s]/g, ""));
    void this.reply.headers({
      etag: `"${tag}"`,
      vary: "Accept, Response-Content-Type",
      "cache-control": "private, no-cache",
    });
    if (known.includes(tag) || known.includes("*")) await this.reply.code(304).send();
    else
      await this.reply.type(`${this.wantsHypermedia() ? SIMPLEMEDIA : "application/json"}; charset=utf-8`).send(text);
  }
}
