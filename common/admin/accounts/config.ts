import { Type, type TBoolean, type TInteger, type TObject } from "typebox";
import { Strict } from "../../base/schema-check.js";

/** The `signIn` key of a service that has pages and no run-time settings, with that service's defaults. */
export function signInKey(usual: {
  idleMinutes: number;
  sessionHours: number;
}): TObject<{ idleMinutes: TInteger; sessionHours: TInteger; totpRequired: TBoolean }> {
  return Strict(
    {
      idleMinutes: Type.Integer({ minimum: 1, maximum: 10_080, default: usual.idleMinutes }),
      sessionHours: Type.Integer({ minimum: 1, maximum: 720, default: usual.sessionHours }),
      totpRequired: Type.Boolean({ default: false }),
    },
    { default: {} },
  );
}
