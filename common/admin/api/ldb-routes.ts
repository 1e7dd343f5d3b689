import { Type } from "typebox";
import {
  ImportOutcome,
  KreisFreshness,
  LdbRecordImport,
  LdbRecordPage,
  LdbRecordQuery,
  LdbStatus,
} from "./ldb-schemas.js";
import type { StandardPermission } from "./permissions.js";
import type { RouteTable } from "./route.js";

/** The permissions that an LDB has beside the standard ones, each with what it allows. */
export const LDB_PERMISSIONS = {
  "records.export": "Read and export the records",
  "records.import": "Write records in the name of any participant",
} as const;

export const LDB_ROUTES = {
  status: {
    method: "GET",
    path: "/status",
    permission: "status.read",
    summary: "How many records the LDB holds, or why it cannot tell",
    command: "ldb admin status",
    result: LdbStatus,
  },
  freshness: {
    method: "GET",
    path: "/freshness",
    permission: "status.read",
    summary: "For each Kreis that has records: how many, and when they last changed",
    command: "ldb admin freshness",
    result: Type.Object({ kreise: Type.Array(KreisFreshness) }),
  },
  exportRecords: {
    method: "GET",
    path: "/datasets/:dataset/records",
    permission: "records.export",
    summary: "Export units, resources, organisations or statistics, a page at a time",
    command: "ldb admin export",
    query: LdbRecordQuery,
    result: LdbRecordPage,
  },
  importRecords: {
    method: "POST",
    path: "/datasets/:dataset/records",
    permission: "records.import",
    summary: "Import units, resources or organisations for a participant, under the rules for its own changes",
    command: "ldb admin import",
    body: LdbRecordImport,
    result: ImportOutcome,
  },
} as const satisfies RouteTable<keyof typeof LDB_PERMISSIONS | StandardPermission>;
