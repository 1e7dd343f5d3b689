/**
 * Every order that a node's administrators can give a Lagemodul. Neither side trusts the other: the Lagemodul checks an
 * order against `content`, and the node checks the answer against `result`.
 */
import { Type, type Static } from "typebox";
import { Strict } from "../../base/schema-check.js";
import { ConnectionTestResult } from "../../protocol/link/wire-format.js";
import { LagemodulReport } from "./lagemodul-schemas.js";
import { SettingChanges, SettingList } from "./setting-schemas.js";
import { LogLines, LogQuery } from "./standard-schemas.js";

const Nothing = Strict({});

export const ORDERS = {
  status: { content: Nothing, result: LagemodulReport },
  recentLog: { content: LogQuery, result: LogLines },
  testConnection: { content: Nothing, result: ConnectionTestResult },
  settings: { content: Nothing, result: SettingList },
  changeSettings: { content: SettingChanges, result: SettingList },
};

export type OrderAction = keyof typeof ORDERS;
export type OrderContent<A extends OrderAction> = Static<(typeof ORDERS)[A]["content"]>;
export type OrderResult<A extends OrderAction> = Static<(typeof ORDERS)[A]["result"]>;

export const OrderAnswer = Type.Object({
  result: Type.Optional(Type.Unknown()),
  refusal: Type.Optional(Type.String({ maxLength: 1000 })),
});
export type OrderAnswer = Static<typeof OrderAnswer>;
