import { Type } from "typebox";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import * as api from "../../common/admin/api/ldb-schemas.js";
import { routesFor } from "../../common/admin/management/handler.js";
import type { StandardPermission } from "../../common/admin/management/standard-settings.js";
import { VERSION } from "../../common/base/version.js";
import { LdbConfig } from "../config.js";
import { DATASETS, type Dataset, type LdbFields } from "../rules/datasets.js";
import type { RedisStore } from "../storage/redis-store.js";
import { addToFreshness } from "./freshness.js";
import { importRecords, type ImportDeps } from "./import.js";

export interface Ldb extends ImportDeps {
  config: LdbConfig;
  store: RedisStore;
}

const PAGE_RECORDS = 2000;

const PERMISSIONS = {
  "records.export": "Read and export the records",
  "records.import": "Write records in the name of any participant",
} as const;

const route = routesFor<Ldb, keyof typeof PERMISSIONS | StandardPermission>();

function datasetNamed(name: string): Dataset {
  const dataset = DATASETS.find((one) => one.name === name);
  if (dataset) return dataset;
  throw new VidalError(
    "NOT_FOUND",
    `There is no such dataset. Choose from: ${DATASETS.map((one) => one.name).join(", ")}.`,
  );
}

async function contentsOf(store: RedisStore): Promise<Pick<api.LdbStatus, "records" | "storageFault">> {
  try {
    const counts = await Promise.all(DATASETS.map(async (dataset) => [dataset.name, await store.count(dataset)]));
    return { records: Object.fromEntries(counts) as api.LdbStatus["records"] };
  } catch (error) {
    return { storageFault: errorMessage(error) };
  }
}

const routes = {
  status: route({
    method: "GET",
    path: "/status",
    permission: "status.read",
    summary: "How many records the LDB holds, or why it cannot tell",
    command: "ldb admin status",
    result: api.LdbStatus,
    handle: async ({ config, store }) => ({
      ...{ oid: config.lagemodul.oid, version: VERSION, time: new Date().toISOString() },
      ...(await contentsOf(store)),
    }),
  }),
  freshness: route({
    method: "GET",
    path: "/freshness",
    permission: "status.read",
    summary: "For each Kreis that has records: how many, and when they last changed",
    command: "ldb admin freshness",
    result: Type.Object({ kreise: Type.Array(api.KreisFreshness) }),
    handle: async ({ database }) => {
      const rows = new Map<string, api.KreisFreshness>();
      for (const dataset of DATASETS)
        await database.forEachRecord({ dataset, scope: {} }, (record) => addToFreshness(rows, dataset, record));
      return { kreise: [...rows.values()].sort((a, b) => a.ags.localeCompare(b.ags)) };
    },
  }),
  exportRecords: route({
    method: "GET",
    path: "/datasets/:dataset/records",
    permission: "records.export",
    summary: "Export units, resources, organisations or statistics, a page at a time",
    command: "ldb admin export",
    query: api.LdbRecordQuery,
    result: api.LdbRecordPage,
    audit: ({ query }, page) => ({ content: { ...query, count: page?.records.length } }),
    handle: async ({ database, store }, { params, query: { area, after = "" } }) => {
      const dataset = datasetNamed(params.dataset);
      const left = area
        ? (await store.idsIn(dataset, { areas: [area] })).filter((id) => id > after)
        : await store.idsAfter(dataset, after, PAGE_RECORDS + 1);
      const ids = left.slice(0, PAGE_RECORDS);
      const records: LdbFields[] = [];
      await database.forEachRecord({ dataset, scope: { ids } }, (record) => records.push(record));
      return { records, next: left.length > ids.length ? ids.at(-1) : undefined };
    },
  }),
  importRecords: route({
    method: "POST",
    path: "/datasets/:dataset/records",
    permission: "records.import",
    summary: "Import units, resources or organisations for a participant, under the rules for its own changes",
    command: "ldb admin import",
    body: api.LdbRecordImport,
    result: api.ImportOutcome,
    audit: ({ params, body: { owner, records } }, outcome) => {
      const idField = DATASETS.find(({ name }) => name === params.dataset)?.idField ?? "";
      const ids = records.map((record) => (record as LdbFields)[idField]);
      return { content: { owner, accepted: outcome?.accepted, refused: outcome?.refused.map(({ id }) => id), ids } };
    },
    handle: (ldb, { params, body }) => importRecords(ldb, datasetNamed(params.dataset), body),
  }),
};

export const LDB_API = {
  title: "the Lagedatenbank",
  permissions: PERMISSIONS,
  routes,
  settings: {
    reportingPeriodMinutes: {
      description: "Statistics older than two of these periods are marked stale",
      schema: LdbConfig.properties.reportingPeriodMinutes,
    },
  },
};
