/** Checks answers against the UCRI forum's OpenAPI files, where those are present. */
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { readFileSync } from "node:fs";
import { afterAll, afterEach, beforeAll } from "@jest/globals";
import addFormats from "ajv-formats";
import { Ajv2020 } from "ajv/dist/2020.js";
import { hasShared, reportSkippedWithoutShared, shared } from "../support/shared-folder.js";

const fileOf = (name) => new URL(`ucri2/ucrm-${name}-bundled.json`, shared);

/**
 * The error codes by HTTP status. Chapter 6.3 of UCRI2 ties each code to one status, and allows some in only one API.
 */
const APIS = Object.entries({ client: [460, 467], p2p: [479, 480] }).map(([name, own]) => ({
  name,
  base: `/ucrm/${name}/v0`,
  codes: { 400: [...own, 461, 462, 463, 464, 465, 466, 468, 470, 478], 401: [475], 404: [470], 500: [491] },
}));
const apiOf = (path) => APIS.find(({ base }) => path.startsWith(base));

const loaded = new Map();

function load(name) {
  if (!loaded.has(name)) loaded.set(name, compile(name));
  return loaded.get(name);
}

function compile(name) {
  // The file's OID pattern takes exponential time. This one matches the same strings.
  const linear = (_key, value) => (value === "^([0-9]+\\.?)+$" ? "^[0-9]+(\\.[0-9]+)*\\.?$" : value);
  const { paths, components } = JSON.parse(readFileSync(fileOf(name), "utf8"), linear);
  const ajv = addFormats(new Ajv2020({ strict: false, validateSchema: false, formats: { base64url: /^[\w-]+$/ } }));
  return { paths, ajv: ajv.addSchema({ paths, components }, "api") };
}

/** Says how a request to a peer breaks the OpenAPI file, or returns undefined if it does not. */
export function violationInPeerRequest({ method, path, body }) {
  const { paths, ajv } = load("p2p");
  const operation = paths[path.slice(apiOf(path)?.base.length)]?.[method.toLowerCase()];
  if (!operation) return `${method} ${path} is no operation`;
  if (!operation.requestBody) return body === undefined ? undefined : `${method} ${path} must have no body`;
  const validate = ajv.getSchema(`api${operation.requestBody.content["application/json"].schema.$ref}`);
  return validate(body) ? undefined : `${method} ${path}: ${ajv.errorsText(validate.errors)}`;
}

/**
 * Says how an answer breaks the OpenAPI file, or returns undefined if it does not. Where the file has no such
 * operation, the answer must be an error in UCRI2's form.
 */
export function violationInAnswer({ method, path, status, contentType, text }) {
  const { name, base, codes } = apiOf(path);
  const { paths, ajv } = load(name);
  const asked = path.slice(base.length).replace(/\/?(\?.*)?$/, "");
  const route = asked.replace(/^\/registry\/[^/]+$/, "/registry/{id}");
  const operation = paths[route]?.[method.toLowerCase()];
  const violation = (what) => `${method} ${path.slice(0, 100)} answered ${status}: ${what}`;
  if (method === "HEAD") return undefined;
  if (!(operation?.responses ?? codes)[status]) return violation("the status is not allowed");
  if (operation && !operation.responses[status].content) return text ? violation("it must have no body") : undefined;
  if (!/^application\/json\b/.test(contentType)) return violation(`the content type is ${contentType}`);
  let body;
  try {
    body = JSON.parse(text);
  } catch {
    return violation("the body is not JSON");
  }
  const steps = operation
    ? ["paths", route, method.toLowerCase(), "responses", status, "content", "application/json", "schema"]
    : ["components", "schemas", "error"];
  const pointer = steps.map((step) => encodeURIComponent(String(step).replaceAll("/", "~1"))).join("/");
  const validate = ajv.getSchema(`api#/${pointer}`);
  if (!validate(body)) return violation(ajv.errorsText(validate.errors));
  return status < 400 || codes[status].includes(body.code)
    ? undefined
    : violation(`code ${body.code} does not go with it`);
}

/**
 * Call once at the top of a test file. It checks every UCRI2 answer that undici receives in this process, which
 * includes the SDK's, and fails the test that got a wrong one.
 */
export function useOpenApiCheck() {
  reportSkippedWithoutShared("every answer in this file agrees with the forum's OpenAPI file");
  const answers = new WeakMap();
  const violations = [];
  const listeners = Object.entries({
    "undici:request:headers"({ request, response: { statusCode, headers } }) {
      if (!hasShared || !apiOf(request.path)) return;
      const at = headers.findIndex((name, i) => i % 2 === 0 && String(name).toLowerCase() === "content-type");
      answers.set(request, { status: statusCode, contentType: at < 0 ? "" : String(headers[at + 1]), chunks: [] });
    },
    "undici:request:bodyChunkReceived"({ request, chunk }) {
      answers.get(request)?.chunks.push(Buffer.from(chunk));
    },
    "undici:request:trailers"({ request }) {
      if (!answers.has(request)) return;
      const { chunks, ...answer } = answers.get(request);
      const { method, path } = request;
      const violation = violationInAnswer({ method, path, ...answer, text: Buffer.concat(chunks).toString() });
      if (violation) violations.push(violation);
    },
  });
  function verify() {
    const found = violations.splice(0).slice(0, 10);
    if (found.length > 0) throw new Error(`Answers break UCRI2's OpenAPI file:\n${found.join("\n")}`);
  }

  beforeAll(() => listeners.forEach(([name, listener]) => subscribe(name, listener)));
  afterEach(verify);
  afterAll(() => {
    for (const [name, listener] of listeners) unsubscribe(name, listener);
    verify();
  });
  return verify;
}
