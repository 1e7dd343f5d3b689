import type { Message } from "../../client/index.js";
import type { AuditTally } from "../../common/admin/audit/audit-tally.js";
import { STATISTICS } from "../rules/datasets.js";
import type { LdbAnswer } from "./answers.js";
import type { LdbRequest } from "./read-request.js";

function describe(message: Message, request: LdbRequest): { action: string; object: string; item: string } | undefined {
  if (request.kind === "none") return undefined;
  if (request.kind === "refused")
    return { action: "request", object: "", item: `${message.type}: ${request.refusal.Code}` };
  if (request.kind === "record") return { action: "read", object: request.dataset.name, item: request.id };
  if (request.kind === "list") {
    const item = JSON.stringify({ ...(message.data as object), RequestId: undefined });
    return { action: "read", object: request.search.dataset.name, item };
  }
  const { write, subject } = request;
  if ("rows" in write) return { action: "write", object: STATISTICS.name, item: String(subject.Area) };
  const { dataset, id, action } = write.change;
  return { action: action === "delete" ? "delete" : "write", object: dataset.name, item: id };
}

/**
 * Returns a function that counts each handled request in the audit log. `vidal import` and `vidal query` reach the LDB
 * as ordinary messages. So the LDB audits what every participant writes and reads, and no client can opt out.
 */
export function auditRequests(tally: AuditTally): (message: Message, request: LdbRequest, answer?: LdbAnswer) => void {
  return (message, request, answer) => {
    const described = describe(message, request);
    if (!described) return;
    const { action, object, item } = described;
    const denied = request.kind !== "record" && answer?.type.endsWith("/error");
    tally.count(
      { person: message.source, via: "message", action, object: object || undefined },
      item,
      denied ? "denied" : "done",
    );
  };
}
