/** The applications that a Lagemodul knows, and the check of a message against them. */
import type { ValidateFunction } from "ajv";
import type { Ajv2020 } from "ajv/dist/2020.js";
import { builtInApplications, type Application } from "../built-in.js";
import { isObject } from "../definition.js";
import { applicationAjv } from "./ajv.js";
import { describeErrors, printableName } from "./describe-errors.js";

/**
 * Collecting all errors can cost ajv quadratic time, so for a message with more values than this, only the first is
 * reported.
 */
const MAX_VALUES_FOR_ALL_ERRORS = 20_000;

export interface UnknownTypePart {
  part: "appId" | "appVersion" | "schemaId";
  reason: string;
}

/** One application's schemas, each compiled when it is first needed. */
class Validators {
  private ajv: Ajv2020 | undefined;
  private readonly compiled = new Map<string, ValidateFunction>();

  constructor(
    private readonly application: Application,
    private readonly options: { builtIn: boolean; allErrors: boolean },
  ) {}

  for(schemaId: string): ValidateFunction {
    const known = this.compiled.get(schemaId);
    if (known) return known;
    this.ajv ??= this.load();
    const { ajv } = this;
    const validate = this.explaining(schemaId, () => {
      const compiled = ajv.getSchema(fileName(schemaId));
      if (!compiled || "$async" in compiled) throw new Error("$async is not supported");
      return compiled;
    });
    this.compiled.set(schemaId, validate);
    return validate;
  }

  /** All schemas are added before any is compiled, since one may refer to another by its file name or `$id`. */
  private load(): Ajv2020 {
    const ajv = applicationAjv(this.application.appId, this.options);
    for (const [schemaId, schema] of Object.entries(this.application.schemas)) {
      this.explaining(schemaId, () => {
        if (!isObject(schema)) throw new Error("it must be a JSON object");
        ajv.addSchema(schema, fileName(schemaId));
      });
    }
    return ajv;
  }

  private explaining<T>(schemaId: string, step: () => T): T {
    try {
      return step();
    } catch (cause) {
      const { appId, appVersion } = this.application;
      const reason = cause instanceof Error ? cause.message : String(cause);
      throw new Error(`Schema ${schemaId} of ${appId} ${appVersion} is no usable JSON Schema 2020-12: ${reason}.`, {
        cause,
      });
    }
  }
}

function fileName(schemaId: string): string {
  return `${encodeURIComponent(schemaId)}.schema.json`;
}

interface LoadedApplication {
  application: Application;
  firstError: Validators;
  allErrors: Validators;
}

function entryFor(application: Application, builtIn: boolean): LoadedApplication {
  return {
    application,
    firstError: new Validators(application, { builtIn, allErrors: false }),
    allErrors: new Validators(application, { builtIn, allErrors: true }),
  };
}

export class ApplicationCatalogue {
  private readonly versionsByApp = new Map<string, Map<string, LoadedApplication>>();

  constructor() {
    for (const application of builtInApplications) this.register(entryFor(application, true));
  }

  /** Adds an application from foreign JSON Schema files. If it throws, the catalogue is unchanged. */
  add(application: Application): void {
    const { appId, appVersion, schemas } = application;
    if (this.versionsByApp.get(appId)?.has(appVersion)) {
      throw new Error(`${appId} ${appVersion} exists already, and a version never changes. Use a new appVersion.`);
    }
    if (!isObject(schemas) || Object.keys(schemas).length === 0) {
      throw new Error(`${appId} ${appVersion} has no schemas. Give it at least one.`);
    }
    const entry = entryFor(application, false);
    for (const schemaId of Object.keys(schemas)) entry.firstError.for(schemaId);
    this.register(entry);
  }

  applications(): Application[] {
    return [...this.versionsByApp.values()].flatMap((versions) => [...versions.values()].map((e) => e.application));
  }

  /** Which part of a message's type is unknown, if any. */
  unknownPart(appId: string, appVersion: string, schemaId: string): UnknownTypePart | undefined {
    const versions = this.versionsByApp.get(appId);
    if (!versions) return unknown("appId", appId, "", this.versionsByApp.keys());
    const schemas = versions.get(appVersion)?.application.schemas;
    if (!schemas) return unknown("appVersion", appVersion, ` for ${appId}`, versions.keys());
    if (Object.hasOwn(schemas, schemaId)) return undefined;
    return unknown("schemaId", schemaId, ` in ${appId} ${appVersion}`, Object.keys(schemas));
  }

  /** Validates a message, and returns one sentence for each wrong field. The list is empty if the message is valid. */
  problems(appId: string, appVersion: string, schemaId: string, data: unknown): string[] {
    const missing = this.unknownPart(appId, appVersion, schemaId);
    const entry = this.versionsByApp.get(appId)?.get(appVersion);
    if (missing || !entry) return [missing?.reason ?? "The message's type is unknown."];
    try {
      const quick = entry.firstError.for(schemaId);
      if (quick(data)) return [];
      if (holdsMoreThan(data, MAX_VALUES_FOR_ALL_ERRORS)) {
        return [...errorsOf(quick), "The content is too large to list further faults."];
      }
      const thorough = entry.allErrors.for(schemaId);
      thorough(data);
      return errorsOf(thorough);
    } catch (error) {
      // Only a loaded schema that refers to itself follows the data deep enough to exhaust the stack.
      if ((error as Error).name === "RangeError") return ["The content is nested too deeply for its schema."];
      throw error;
    }
  }

  private register(entry: LoadedApplication): void {
    const { appId, appVersion } = entry.application;
    const versions = this.versionsByApp.get(appId) ?? new Map<string, LoadedApplication>();
    versions.set(appVersion, entry);
    this.versionsByApp.set(appId, versions);
  }
}

function unknown(part: UnknownTypePart["part"], name: string, where: string, known: Iterable<string>): UnknownTypePart {
  return { part, reason: `The ${part} ${printableName(name)} is unknown${where}. Known: ${[...known].join(", ")}.` };
}

function errorsOf(validate: ValidateFunction): string[] {
  const sentences = describeErrors(validate.errors ?? []);
  // The errors refer to the payload, which must not stay in memory.
  validate.errors = null;
  return sentences.length > 0 ? sentences : ["The content does not fit its schema."];
}

function holdsMoreThan(data: unknown, maxValues: number): boolean {
  const values = [data];
  for (const value of values) {
    if (typeof value !== "object" || value === null) continue;
    for (const inner of Object.values(value)) {
      values.push(inner);
      if (values.length > maxValues) return true;
    }
  }
  return false;
}
