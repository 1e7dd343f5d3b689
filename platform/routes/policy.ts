import { randomUUID } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import { Ajv2020 } from "ajv/dist/2020.js";
import { Type } from "typebox";
import { isWithin, Oid } from "../../common/address/oid.js";
import { shape, Strict } from "../../common/config/shape.js";
import { messageOf, VidalError } from "../../common/errors/error.js";
import type { Routes } from "../../common/http/server.js";
import type { RegisteredApplication } from "../../common/management/platform-api.js";
import { ADMIN_BASE } from "../../common/management/profile.js";
import {
  applicationProperties,
  nextVersion,
  noticeProperties,
  type SignedRecord,
} from "../../common/records/record.js";
import { Rules } from "../../common/records/rules.js";
import type { Node } from "../node.js";

const NOTICE_LIFETIME_MS = 86_400_000;

const checkRules = shape(Strict({ rules: Rules }));
const checkApplication = shape(Strict(applicationProperties));
const checkNotice = shape(Strict(noticeProperties));
const checkRekey = shape(Strict({ subtree: Type.Optional(Oid) }));

/** A published version never changes, so one that is no JSON Schema or refers to a missing one is kept out. */
function checkSchemas(schemas: Record<string, object>): void {
  const ajv = new Ajv2020({ strict: false, validateFormats: false, unicodeRegExp: false, logger: false });
  const steps = [
    (file: string, schema: object): unknown => ajv.addSchema(schema, file),
    (file: string): unknown => ajv.getSchema(file),
  ];
  for (const step of steps) {
    for (const [schemaId, schema] of Object.entries(schemas)) {
      try {
        step(`${schemaId}.schema.json`, schema);
      } catch (error) {
        const fault = messageOf(error).slice(0, 500);
        throw new VidalError("INVALID_REQUEST", `schemas.${schemaId} is no usable JSON Schema 2020-12: ${fault}.`);
      }
    }
  }
}

function summaryOf({
  body: { appId, appVersion, schemas },
  signedAt,
}: SignedRecord<"application">): RegisteredApplication {
  return { appId, appVersion, schemaIds: Object.keys(schemas), registeredAt: new Date(signedAt).toISOString() };
}

/** Management: what the platform lays down for everyone. Rules, schemas, notices and orders to renew keys. */
export function addPolicyRoutes(routes: Routes, { directory, register }: Node): void {
  const { records } = directory;

  const checkReachesSomeone = (field: string, subtree: string | undefined): void => {
    if (subtree === undefined || [...directory.all().keys()].some((oid) => isWithin(oid, subtree))) return;
    throw new VidalError(
      "UNKNOWN_DESTINATION",
      `${field}: nobody in the register lies within ${subtree}. Check the OID.`,
    );
  };

  routes.get(`${ADMIN_BASE}/rules`, () => ({ rules: records.get("rules", "")?.body.rules ?? [] }));

  routes.put(`${ADMIN_BASE}/rules`, async (request) => {
    const { rules } = checkRules(request.body, "The rules");
    await register.write({ kind: "rules", rules, version: nextVersion(records.get("rules", "")?.body.version) });
    return { rules };
  });

  routes.get(`${ADMIN_BASE}/applications`, () => ({ applications: records.all("application").map(summaryOf) }));

  routes.post(`${ADMIN_BASE}/applications`, async (request, reply) => {
    const application = checkApplication(request.body, "The application");
    const name = `${application.appId}/${application.appVersion}`;
    const known = records.get("application", name);
    if (known && !isDeepStrictEqual(known.body.schemas, application.schemas)) {
      throw new VidalError("CONFLICT", `${name} is published, and a version never changes. Register a new appVersion.`);
    }
    if (known) return summaryOf(known);
    checkSchemas(application.schemas);
    await register.write({ kind: "application", ...application });
    return reply.code(201).send(summaryOf(records.get("application", name)!));
  });

  routes.post(`${ADMIN_BASE}/notices`, async (request, reply) => {
    const notice = checkNotice(request.body, "The notice");
    if (!directory.group(notice.to ?? "")) checkReachesSomeone("to", notice.to);
    const id = randomUUID();
    await register.write({ kind: "notice", id, ...notice, expires: Date.now() + NOTICE_LIFETIME_MS });
    return reply.code(201).send({ id });
  });

  routes.post(`${ADMIN_BASE}/key-rotation`, async (request, reply) => {
    const asked = checkRekey(request.body ?? {}, "The order").subtree;
    checkReachesSomeone("subtree", asked);
    // Keys belong to Lagemodule, so an order for a participant goes to its own.
    const subtree = asked && (directory.find(asked)?.entry.oid ?? asked);
    await register.write({
      kind: "rekey",
      subtree,
      version: nextVersion(records.get("rekey", subtree ?? "")?.body.version),
    });
    return reply.code(204).send();
  });
}
