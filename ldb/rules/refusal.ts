import type { ErrorCode } from "../../schemas/index.js";

/** The content of an `error` answer. A refused request has changed no record. */
export interface LdbRefusal {
  Code: ErrorCode;
  Text: string;
}

export function isRefusal(outcome: object): outcome is LdbRefusal {
  return "Code" in outcome;
}

export function unsupported(Text: string): LdbRefusal {
  return { Code: "UNSUPPORTED", Text };
}
