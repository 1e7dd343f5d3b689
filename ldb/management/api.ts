import { LDB_PERMISSIONS, LDB_ROUTES } from "../../common/admin/api/ldb-routes.js";
import type { KreisFreshness, LdbStatus } from "../../common/admin/api/ldb-schemas.js";
import type { RouteHandlers } from "../../common/admin/management/handler.js";
import { withoutDescription } from "../../common/base/config/described.js";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import { VERSION } from "../../common/base/version.js";
import { LdbConfig } from "../config.js";
import { DATASETS, type Dataset, type LdbFields } from "../rules/datasets.js";
import type { RedisStore } from "../storage/redis-store.js";
import { addToFreshness } from "./freshness.js";
import { importRecords, type ImportDeps } from "./import.js";

export interface LdbManagementDeps extends ImportDeps {
  config: LdbConfig;
  store: RedisStore;
}

const PAGE_RECORDS = 2000;

function datasetNamed(name: string): Dataset {
  const dataset = DATASETS.find((one) => one.name === name);
  if (dataset) return dataset;
  throw new VidalError(
    "NOT_FOUND",
    `There is no such dataset. Choose from: ${DATASETS.map((one) => one.name).join(", ")}.`,
  );
}

async function contentsOf(store: RedisStore): Promise<Pick<LdbStatus, "records" | "storageFault">> {
  try {
    const counts = await Promise.all(DATASETS.map(async (dataset) => [dataset.name, await store.count(dataset)]));
    return { records: Object.fromEntries(counts) as LdbStatus["records"] };
  } catch (error) {
    return { storageFault: errorMessage(error) };
  }
}

const handlers: RouteHandlers<typeof LDB_ROUTES, LdbManagementDeps> = {
  status: {
    handle: async ({ config, store }) => ({
      oid: config.lagemodul.oid,
      version: VERSION,
      time: new Date().toISOString(),
      ...(await contentsOf(store)),
    }),
  },
  freshness: {
    handle: async ({ database }) => {
      const rows = new Map<string, KreisFreshness>();
      for (const dataset of DATASETS)
        await database.forEachRecord({ dataset, scope: {} }, (record) => addToFreshness(rows, dataset, record));
      return { kreise: [...rows.values()].sort((a, b) => a.ags.localeCompare(b.ags)) };
    },
  },
  exportRecords: {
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
  },
  importRecords: {
    audit: ({ params, body: { owner, records } }, outcome) => {
      const idField = DATASETS.find(({ name }) => name === params.dataset)?.idField ?? "";
      const ids = records.map((record) => (record as LdbFields)[idField]);
      return { content: { owner, accepted: outcome?.accepted, refused: outcome?.refused.map(({ id }) => id), ids } };
    },
    handle: ({ database, client }, { params, body }) =>
      importRecords({ database, client }, datasetNamed(params.dataset), body),
  },
};

export const LDB_API = {
  title: "the Lagedatenbank",
  permissions: LDB_PERMISSIONS,
  routes: LDB_ROUTES,
  handlers,
  settings: {
    reportingPeriodMinutes: {
      description: "Statistics older than two of these periods are marked stale",
      schema: withoutDescription(LdbConfig.properties.reportingPeriodMinutes),
    },
  },
};
