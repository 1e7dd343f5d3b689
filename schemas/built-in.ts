/** The applications that every Lagemodul knows, and the type of each message. */
import { adhoc } from "./applications/adhoc.js";
import { archive } from "./applications/archive.js";
import { handover112116117 } from "./applications/handover-112-116117.js";
import { incidentTransfer, incidentTransferWithPatient } from "./applications/incident-transfer.js";
import { notificationText } from "./applications/notification-text.js";
import { organisations } from "./applications/organisations.js";
import { query } from "./applications/query.js";
import { reports } from "./applications/reports.js";
import { resourceRequest } from "./applications/resource-request.js";
import { resources } from "./applications/resources.js";
import { statistics } from "./applications/statistics.js";
import { system } from "./applications/system.js";
import { transportLayer } from "./applications/transport-layer.js";
import { classificationCatalogue, resourceTypeCatalogue } from "./applications/ucri-catalogues.js";
import { ucri1 } from "./applications/ucri1.js";
import { units } from "./applications/units.js";
import type { DataOf, Schema } from "./definition.js";

export interface Application {
  appId: string;
  appVersion: string;
  schemas: Record<string, object>;
}

const definitions = {
  vidal_reports: reports,
  vidal_archive: archive,
  vidal_units: units,
  vidal_resources: resources,
  vidal_statistics: statistics,
  vidal_organisations: organisations,
  vidal_query: query,
  vidal_adhoc: adhoc,
  vidal_system: system,
  vidal_112_116117: handover112116117,
  vidal_ucri1: ucri1,
  transport_layer_messages: transportLayer,
  incident_transfer: incidentTransfer,
  incident_transfer_with_patient: incidentTransferWithPatient,
  notification_text: notificationText,
  resource_request: resourceRequest,
  classification_catalogue: classificationCatalogue,
  resource_type_catalogue: resourceTypeCatalogue,
};
type Definitions = typeof definitions;

/** The type of a built-in message, written as `appId/schemaId`. */
export type MessageType = { [A in keyof Definitions]: `${A}/${keyof Definitions[A] & string}` }[keyof Definitions];

/** The data of each built-in message, in every form that is accepted. */
export type Messages = {
  [T in MessageType]: T extends `${infer A extends keyof Definitions}/${infer S}`
    ? DataOf<Definitions[A][S & keyof Definitions[A]]>
    : never;
};

const DIALECT = "https://json-schema.org/draft/2020-12/schema";

export const builtInApplications: Application[] = Object.entries(definitions).map(([appId, schemas]) => ({
  appId,
  appVersion: "1.0",
  schemas: Object.fromEntries(
    Object.entries<Schema>(schemas).map(([schemaId, schema]) => [schemaId, { $schema: DIALECT, ...schema }]),
  ),
}));

const schemasByType = new Map<string, Schema>(
  builtInApplications.flatMap(({ appId, schemas }) =>
    Object.entries(schemas).map(([schemaId, schema]) => [`${appId}/${schemaId}`, schema] as const),
  ),
);

export function isMessageType(type: string): type is MessageType {
  return schemasByType.has(type);
}

export function schemaOf(type: MessageType): Schema {
  const schema = schemasByType.get(type);
  if (!schema) throw new Error(`${type} is no built-in message type. Known: ${[...schemasByType.keys()].join(", ")}.`);
  return schema;
}

const SYSTEM_SCHEMAS = new Set(["notice", "deliveryPending", "pong", "connectionTestAnswer"]);

/** Whether only the system may send this message, and never a participant. */
export function isSystemOnly(appId: string, schemaId: string): boolean {
  return appId === "transport_layer_messages" || (appId === "vidal_system" && SYSTEM_SCHEMAS.has(schemaId));
}
