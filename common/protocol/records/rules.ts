import { Type, type Static } from "typebox";
import { isWithin, Oid } from "../address/oid.js";
import { Strict } from "../../base/schema-check.js";
import { LIMITS } from "../../base/limits.js";
import { Identifier } from "./register-entry.js";

/** Allows or forbids messages. `from` and `to` are OID subtrees, and a field that is left out matches everything. */
export const Rule = Strict({
  effect: Type.Enum(["allow", "deny"]),
  from: Type.Optional(Oid),
  to: Type.Optional(Oid),
  appId: Type.Optional(Identifier),
});
export type Rule = Static<typeof Rule>;

export const Rules = Type.Array(Rule, { maxItems: LIMITS.rules });

/**
 * Returns why the rules forbid a message, or undefined if they allow it. The first rule that matches decides, and if
 * none does, the message is allowed.
 */
export function refusalByRules(rules: Rule[], sender: string, recipient: string, appId: string): string | undefined {
  const index = rules.findIndex(
    (rule) =>
      (rule.from === undefined || isWithin(sender, rule.from)) &&
      (rule.to === undefined || isWithin(recipient, rule.to)) &&
      (rule.appId === undefined || rule.appId === appId),
  );
  if (rules[index]?.effect !== "deny") return undefined;
  return `Rule ${index + 1} of the platform forbids ${sender} to send ${appId} to ${recipient}. Ask its administrators.`;
}
