import { EventEmitter } from "node:events";
import type { TSchema } from "typebox";
import { VidalError } from "../../base/errors.js";
import { compileCheck } from "../../base/schema-check.js";
import { openDamageTolerantStore, type DamageTolerantStore } from "../../base/storage/damage-tolerant-store.js";
import type { Setting, SettingChanges, SettingValue } from "../api/setting-schemas.js";

export interface SettingDefinition {
  description: string;
  /** The schema's `default` applies if the configuration has no such key. */
  schema: TSchema;
  /** Returns the values that the platform may order, given the configured one. Without it, it may order none. */
  orderable?: (configured: SettingValue) => TSchema;
  /**
   * Returns a safe value for when the settings' database is damaged, and it is unknown whether the setting was
   * changed. Without this function, the configured value applies then.
   */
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

  /** Throws if the database is damaged. Call it before work that must not use values laxer than the operator's. */
  requireIntact(): void {
    if (this.store.damage) throw this.store.damage;
  }

  /** Returns the settings that this author may change, each with the schema of the values allowed to that author. */
  list(author: Author = "operator"): Setting[] {
    this.requireIntact();
    return [...this.byName.values()].flatMap((setting) => {
      const allowed = this.allowedValues.get(`${author} ${setting.name}`);
      return allowed ? [{ ...setting, schema: allowed.schema }] : [];
    });
  }

  /** Applies either all changes or none. The platform cannot change a setting that the operator has set. */
  async change(changes: SettingChanges, author: Author = "operator"): Promise<Setting[]> {
    for (const [name, value] of Object.entries(changes)) this.check(name, value, author);
    await this.store.write((tx) => {
      for (const [name, value] of Object.entries(changes)) {
        const last = this.store.get<{ author: Author }>("SELECT author FROM settings WHERE name = ?", name);
        if (author === "platform" && last?.author === "operator") {
          throw new VidalError(
            "FORBIDDEN",
            `The Lagemodul's operator has set ${name}. Ask them to change or reset it.`,
          );
        }
        if (value === null) tx.run("DELETE FROM settings WHERE name = ?", name);
        else tx.run("REPLACE INTO settings VALUES (?, ?, ?)", name, JSON.stringify(value), author);
      }
    });
    this.load();
    return this.list(author);
  }

  close(): void {
    this.store.close();
  }

  private check(name: string, value: SettingValue | null, author: Author): void {
    const allowed = this.allowedValues.get(`${author} ${name}`);
    if (!allowed) {
      const names = this.list(author).map((setting) => setting.name);
      const problem = Object.hasOwn(this.definitions, name) ? "is the operator's to set" : "is no setting";
      throw new VidalError("INVALID_REQUEST", `${JSON.stringify(name)} ${problem}. Choose from: ${names.join(", ")}.`);
    }
    if (value !== null) allowed.check(value, name);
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
        if (row) {
          const value = JSON.parse(row.value) as SettingValue;
          this.check(setting.name, value, row.author);
          setting.value = value;
          setting.setBy = row.author;
        }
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
      const valueIfDamaged = this.definitions[setting.name]?.valueIfDamaged;
      setting.value = valueIfDamaged?.(setting.configured) ?? setting.configured;
      holder[key] = setting.value;
    }
  }

  /** Finds the object and the key for a dotted name, and creates the objects on the way that are missing. */
  private placeInConfig(name: string): [holder: Tree, key: string] {
    const keys = name.split(".");
    const key = keys.pop() ?? name;
    let holder = this.config as Tree;
    for (const step of keys) {
      holder[step] ??= {};
      holder = holder[step] as Tree;
    }
    return [holder, key];
  }
}
