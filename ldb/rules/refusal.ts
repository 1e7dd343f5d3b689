import type { ErrorCode } from "../../schemas/index.js";

/** An `error` answer. A refused request has changed no record. */
export interface Refusal {
  Code: ErrorCode;
  Text: string;
}

export function isRefusal(outcome: object): outcome is Refusal {
  return "Code" in outcome;
}

export function unsupported(Text: string): Refusal {
  return { Code: "UNSUPPORTED", Text };
}
