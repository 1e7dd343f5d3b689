/** How run-time settings are listed and changed, in the management API and in orders to a Lagemodul. */
import { Type, type Static } from "typebox";

const Value = Type.Union([Type.Number(), Type.Boolean(), Type.String({ maxLength: 100 })]);
export type SettingValue = Static<typeof Value>;

export const SettingChanges = Type.Record(Type.String(), Type.Union([Value, Type.Null()]), {
  propertyNames: { maxLength: 100 },
  minProperties: 1,
  maxProperties: 30,
  description: "New values by name; null goes back to the configured value",
});
export type SettingChanges = Static<typeof SettingChanges>;

export const Setting = Type.Object({
  name: Type.String(),
  description: Type.String(),
  value: Value,
  configured: Value,
  setBy: Type.Enum(["configuration", "operator", "platform"]),
  schema: Type.Object({}, { description: "The JSON Schema of its values" }),
});
export type Setting = Static<typeof Setting>;

export const SettingList = Type.Object({ settings: Type.Array(Setting, { maxItems: 100 }) });
