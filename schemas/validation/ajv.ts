/**
 * Sets up ajv, the JSON Schema validator, with strict formats, and so that the patterns of loaded schemas run in linear
 * time.
 */
import type { Options } from "ajv";
import { fullFormats } from "ajv-formats/dist/formats.js";
import { Ajv2020 } from "ajv/dist/2020.js";
import { RE2JS } from "re2js";
import { crossFieldRules } from "./cross-field-rules.js";
import { CLOCK, DATE, DATE_TIME, OFFSET } from "../time-patterns.js";

const { duration, email, hostname, ipv4, ipv6, uri } = fullFormats;

// The time and uuid formats of ajv-formats are replaced, since they accept `+09`, `23:60:00+00:01` and a `urn:uuid:`
// prefix.
const strictFormats = {
  duration,
  email,
  hostname,
  ipv4,
  ipv6,
  uri,
  date: new RegExp(`^${DATE}$`),
  time: new RegExp(`^${CLOCK}${OFFSET}$`),
  "date-time": new RegExp(DATE_TIME),
  uuid: /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i,
};

// The UCRI forum's own examples write dates like 19801230, and times without an offset. Vendors copy examples, so every
// application that is not VIDaL's accepts both.
const ucriFormats = {
  ...strictFormats,
  date: (text: string): boolean =>
    strictFormats.date.test(text.replace(/^([0-9]{4})([0-9]{2})([0-9]{2})$/, "$1-$2-$3")),
  "date-time": new RegExp(`^${DATE}[Tt]${CLOCK}${OFFSET}?$`),
};

/** Makes an ajv that knows our keywords, and whose errors `describeErrors` can put into words. */
export function createAjv(options: Options = {}): Ajv2020 {
  const ajv = new Ajv2020({
    allErrors: true,
    verbose: true,
    allowUnionTypes: true,
    strictTypes: false,
    strictTuples: false,
    formats: strictFormats,
    ...options,
  });
  ajv.addVocabulary(["x-kind", "x-expected", "x-block"]);
  // Checking a keyword's setting compiles the meta-schema, which built-in schemas need not pay for.
  const trusted = options.validateSchema === false;
  for (const rule of crossFieldRules) ajv.addKeyword(trusted ? { ...rule, metaSchema: undefined } : rule);
  return ajv;
}

/** An ajv for the schemas of one application. Each has its own, so that their `$id`s cannot collide. */
export function applicationAjv(appId: string, options: { builtIn: boolean; allErrors: boolean }): Ajv2020 {
  const formats = appId.startsWith("vidal_") ? strictFormats : ucriFormats;
  const common = { formats, allErrors: options.allErrors };
  if (options.builtIn) return createAjv({ ...common, validateSchema: false, meta: false, code: { optimize: false } });
  return createAjv({
    ...common,
    strict: false,
    strictNumbers: true,
    logger: false,
    ownProperties: true,
    code: { regExp: linearRegExp },
  });
}

function linearRegExp(pattern: string): { test(text: string): boolean; toString(): string } {
  try {
    const compiled = RE2JS.compile(RE2JS.translateRegExp(pattern));
    // ajv tells its patterns apart by toString().
    return { test: (text) => compiled.test(text), toString: () => pattern };
  } catch (cause) {
    const advice = "write it without lookarounds, backreferences and repeat counts above 1000";
    throw new Error(`the pattern ${pattern} is malformed or cannot run in linear time; ${advice}`, { cause });
  }
}
linearRegExp.code = "linearRegExp";
