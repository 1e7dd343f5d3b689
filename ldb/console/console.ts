import { VidalClient } from "../../client/index.js";
import type { LDB_PERMISSIONS, LDB_ROUTES } from "../../common/admin/api/ldb-routes.js";
import type { AdminConsole, ConsoleOptions } from "../../common/web/console/admin-console.js";
import { namesFromRegistry } from "../../common/web/console/oid-names.js";
import { openConsole } from "../../common/web/console/open-console.js";
import type { LdbConfig } from "../config.js";
import { addContentsPages } from "./contents.js";
import { addImportPages } from "./import.js";
import { addOverview } from "./overview.js";

const PERMISSIONS: Record<keyof typeof LDB_PERMISSIONS, string> = {
  "records.export": "Datensätze ansehen und exportieren",
  "records.import": "Datensätze im Namen jedes Teilnehmers schreiben",
};

const NAVIGATION = [
  { href: "/", label: "Übersicht", needs: "status.read" },
  { href: "/bestand", label: "Bestand und Export", needs: "records.export" },
  { href: "/import", label: "Import", needs: "records.import" },
];

interface LdbConsoleDeps extends Pick<ConsoleOptions, "management" | "config" | "log"> {
  lagemodul: LdbConfig["lagemodul"];
}

/** Starts the LDB's console, and returns a function that closes it. */
export async function openLdbConsole({
  lagemodul,
  management,
  config,
  log,
}: LdbConsoleDeps): Promise<() => Promise<void>> {
  const client = new VidalClient(lagemodul, { retrySeconds: 0 });
  const options = {
    management,
    config,
    log,
    service: "ldb",
    title: "LDB",
    operator: "Lagedatenbank",
    names: namesFromRegistry(() => client.registry()),
    permissions: PERMISSIONS,
    navigation: NAVIGATION,
  };
  const close = await openConsole(options, (pages: AdminConsole<typeof LDB_ROUTES>) => {
    addOverview(pages);
    addContentsPages(pages);
    addImportPages(pages);
  });
  return () => close().then(() => client.close());
}
