import { Type, type TBoolean, type TInteger, type TObject } from "typebox";
import { Strict } from "../../base/schema-check.js";

/** The `signIn` key of a service that has pages and no run-time settings, with that service's defaults. */
export function signInKey(defaults: {
  idleMinutes: number;
  sessionHours: number;
}): TObject<{ idleMinutes: TInteger; sessionHours: TInteger; totpRequired: TBoolean }> {
  return Strict(
    {
      idleMinutes: Type.Integer({
        minimum: 1,
        maximum: 10_080,
        default: defaults.idleMinutes,
        description:
          "A session ends after this long without a request. An open page counts as use, so a wall screen needs a " +
          "new sign-in only after `sessionHours`.",
      }),
      sessionHours: Type.Integer({
        minimum: 1,
        maximum: 720,
        default: defaults.sessionHours,
        description: "A session ends after this long in any case.",
      }),
      totpRequired: Type.Boolean({
        default: false,
        description: "Requires a second factor of everyone. A role can require one of its holders alone.",
      }),
    },
    { default: {}, description: "The rules for signing in to the pages." },
  );
}
