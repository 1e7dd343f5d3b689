/**
 * The management handlers for what the platform lays down for everyone: rules, applications, notices and key rotation.
 */
import { randomUUID } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import type { POLICY_ROUTES } from "../../common/admin/api/node-routes.js";
import type { RegisteredApplication } from "../../common/admin/api/node-schemas.js";
import type { RouteHandlers } from "../../common/admin/management/handler.js";
import { VidalError } from "../../common/base/errors.js";
import { DAY_MS } from "../../common/base/time/units.js";
import { isWithin } from "../../common/protocol/address/oid.js";
import type { Directory } from "../../common/protocol/records/directory.js";
import { nextVersion, type SignedRecord } from "../../common/protocol/records/record.js";
import type { RecordPublisher } from "../record-publisher.js";
import { checkSchemas } from "./check-schemas.js";

export interface PolicyHandlerDeps {
  directory: Directory;
  publisher: RecordPublisher;
}

const NOTICE_LIFETIME_MS = DAY_MS;

function summaryOf({
  body: { appId, appVersion, schemas },
  signedAt,
}: SignedRecord<"application">): RegisteredApplication {
  return { appId, appVersion, schemaIds: Object.keys(schemas), registeredAt: new Date(signedAt).toISOString() };
}

function checkReachesSomeone(directory: Directory, field: string, subtree: string | undefined): void {
  if (subtree === undefined || [...directory.all().keys()].some((oid) => isWithin(oid, subtree))) return;
  throw new VidalError(
    "UNKNOWN_DESTINATION",
    `${field}: nobody in the register lies within ${subtree}. Check the OID.`,
  );
}

export const policyHandlers: RouteHandlers<typeof POLICY_ROUTES, PolicyHandlerDeps> = {
  rules: {
    handle: ({ directory }) => ({ rules: directory.records.get("rules", "")?.body.rules ?? [] }),
  },
  setRules: {
    audit: () => ({ object: "rules" }),
    handle: async ({ publisher }, { body: { rules } }) => {
      await publisher.publishChange("rules", "", (known) => ({
        kind: "rules",
        rules,
        version: nextVersion(known?.body.version),
      }));
      return { rules };
    },
  },
  applications: {
    handle: ({ directory }) => ({ applications: directory.records.all("application").map(summaryOf) }),
  },
  registerApplication: {
    audit: ({ body }) => ({ object: `${body.appId}/${body.appVersion}` }),
    handle: async ({ publisher }, { body: application }) => {
      const name = `${application.appId}/${application.appVersion}`;
      checkSchemas(application.schemas);
      const published = await publisher.publishChange(
        "application",
        name,
        (known) => known?.body ?? { kind: "application", ...application },
      );
      if (isDeepStrictEqual(published.body.schemas, application.schemas)) return summaryOf(published);
      throw new VidalError("CONFLICT", `${name} is published, and a version never changes. Register a new appVersion.`);
    },
  },
  sendNotice: {
    audit: ({ body }) => ({ object: body.to ?? "everyone" }),
    handle: async ({ directory, publisher }, { body: notice }) => {
      if (!directory.group(notice.to ?? "")) checkReachesSomeone(directory, "to", notice.to);
      const id = randomUUID();
      await publisher.publish("notice", id, () => ({
        kind: "notice",
        id,
        ...notice,
        expires: Date.now() + NOTICE_LIFETIME_MS,
      }));
      return { id };
    },
  },
  rotateKeys: {
    audit: ({ body }) => ({ object: body.subtree ?? "everyone" }),
    handle: async ({ directory, publisher }, { body: { subtree: asked } }) => {
      checkReachesSomeone(directory, "subtree", asked);
      // Keys belong to Lagemodule, so an order that names a participant goes to that participant's Lagemodul.
      const subtree = asked && (directory.find(asked)?.entry.oid ?? asked);
      await publisher.publishChange("rekey", subtree ?? "", (known) => ({
        kind: "rekey",
        subtree,
        version: nextVersion(known?.body.version),
      }));
    },
  },
};
