import { EventEmitter } from "node:events";
import { Type, type Static, type TSchema } from "typebox";
import { compileCheck } from "../../base/schema-check.js";
import { VidalError } from "../../base/errors.js";
import { openDamageTolerantStore, type DamageTolerantStore } from "../../base/storage/damage-tolerant-store.js";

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

export interface SettingDefinition {
  description: string;
  /** Its `default` counts where the configuration has no such key. */
  schema: TSchema;
  /** The values that the platform may order, given the configured one. Without it, none. */
  orderable?: (configured: SettingValue) => TSchema;
  /** What holds while damage hides whether it was changed. Without it, the configured value. */
  valueIfDamaged?: (configured: SettingValue) => SettingValue;
}

type Author = "operator" | "platform";
type Tree = Record<string, unknown>;

const MIGRATIONS = ["CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL, author TEXT NOT NULL)"];

/**
 * Operational settings, changed at run time and kept across restarts. A change is written into the service's
 * configuration object, so it holds at once for every part that reads its key from there.
 */
export class Settings extends EventEmitter<{ change: [] }> {
  private readonly store: DamageTolerantStore;
  private readonly byName = new Map<string, Setting>();
  private readonly allowedValues = new Map<string, { schema: TSchema; check: ReturnType<typeof compileCheck> }>();

  constructor(
    dataDir: string,
    private readonly config: object,
    private readonly definitions: Record<string, SettingDefinition>,
  ) {
    super();
    this.store = openDamageTolerantStore(dataDir, "settings.db", MIGRATIONS);
    for (const [name, { description, schema, orderable }] of Object.entries(definitions)) {
      const [holder, key] = this.placeInConfig(name);
      const value = (holder[key] ?? (schema as { default?: unknown }).default) as SettingValue;
      this.byName.set(name, { name, description, value, configured: value, setBy: "configuration", schema });
      for (const [author, allowed] of Object.entries({ operator: schema, platform: orderable?.(value) })) {
        if (allowed) this.allowedValues.set(`${author} ${name}`, { schema: allowed, check: compileCheck(allowed) });
      }
    }
    if (this.store.damage) this.useValuesForDamage();
    else this.load();
  }

  get<T extends SettingValue>(name: string): T {
    return this.byName.get(name)?.value as T;
  }

  /** For what must not go on with values that may be laxer than the operator's. */
  requireIntact(): void {
    if (this.store.damage) throw this.store.damage;
  }

  /** Those that this author may change, each with the values it may give. */
  list(author: Author = "operator"): Setting[] {
    this.requireIntact();
    return [...this.byName.values()].flatMap((setting) => {
      const rule = this.allowedValues.get(`${author} ${setting.name}`);
      return rule ? [{ ...setting, schema: rule.schema }] : [];
    });
  }

  /** Changes all or none. What the operator has set, the platform cannot change. */
  async change(changes: SettingChanges, author: Author = "operator"): Promise<Setting[]> {
    for (const [name, value] of Object.entries(changes)) this.check(name, value, author);
    await this.store.write(() => {
      for (const [name, value] of Object.entries(changes)) {
        const last = this.store.get<{ author: Author }>("SELECT author FROM settings WHERE name = ?", name);
        if (author === "platform" && last?.author === "operator") {
          throw new VidalError(
            "FORBIDDEN",
            `The Lagemodul's operator has set ${name}. Ask them to change or reset it.`,
          );
        }
        if (value === null) this.store.run("DELETE FROM settings WHERE name = ?", name);
        else this.store.run("REPLACE INTO settings VALUES (?, ?, ?)", name, JSON.stringify(value), author);
      }
    });
    this.load();
    return this.list(author);
  }

  close(): void {
    this.store.close();
  }

  private check(name: string, value: SettingValue | null, author: Author): void {
    const rule = this.allowedValues.get(`${author} ${name}`);
    if (!rule) {
      const names = this.list(author).map((setting) => setting.name);
      const fault = Object.hasOwn(this.definitions, name) ? "is the operator's to set" : "is no setting";
      throw new VidalError("INVALID_REQUEST", `${JSON.stringify(name)} ${fault}. Choose from: ${names.join(", ")}.`);
    }
    if (value !== null) rule.check(value, name);
  }

  private load(): void {
    for (const setting of this.byName.values()) {
      const row = this.store.get<{ value: string; author: Author }>(
        "SELECT * FROM settings WHERE name = ?",
        setting.name,
      );
      setting.value = setting.configured;
      setting.setBy = "configuration";
      try {
        const value = row && (JSON.parse(row.value) as SettingValue);
        if (row) this.check(setting.name, value!, row.author);
        if (row) [setting.value, setting.setBy] = [value!, row.author];
      } catch {
        // The configuration or the release has moved the bounds since, so the stored value no longer counts.
      }
      const [holder, key] = this.placeInConfig(setting.name);
      holder[key] = setting.value;
    }
    this.emit("change");
  }

  private useValuesForDamage(): void {
    for (const setting of this.byName.values()) {
      const [holder, key] = this.placeInConfig(setting.name);
      holder[key] = setting.value =
        this.definitions[setting.name]?.valueIfDamaged?.(setting.configured) ?? setting.configured;
    }
  }

  private placeInConfig(name: string): [holder: Tree, key: string] {
    const keys = name.split(".");
    const key = keys.pop() ?? name;
    return [keys.reduce((holder, step) => (holder[step] ??= {}) as Tree, this.config as Tree), key];
  }
}
