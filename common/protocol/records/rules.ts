import { Type, type Static } from "typebox";
import { isWithin, Oid } from "../address/oid.js";
import { Strict } from "../../base/schema-check.js";
import { LIMITS } from "../../base/limits.js";
import { Identifier } from "./register-entry.js";

/** `from` and `to` are OID subtrees. What a rule leaves out, it does not restrict. */
export const Rule = Strict({
  effect: Type.Enum(["allow", "deny"]),
  from: Type.Optional(Oid),
  to: Type.Optional(Oid),
  appId: Type.Optional(Identifier),
});
export type Rule = Static<typeof Rule>;

export const Rules = Type.Array(Rule, { maxItems: LIMITS.rules });

/** The first rule that matches decides; with none, the message is allowed. Returns why it is not. */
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
