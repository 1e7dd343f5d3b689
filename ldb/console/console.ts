import { VidalClient } from "../../client/index.js";
import type { AdminConsole, ConsoleOptions } from "../../common/web/console/admin-console.js";
import { namesFromRegistry } from "../../common/web/console/oid-names.js";
import { openConsole } from "../../common/web/console/open-console.js";
import type { LdbConfig } from "../config.js";
import type { LDB_API } from "../management/api.js";
import { addContentsPages } from "./contents.js";
import { addImportPages } from "./import.js";
import { addOverview } from "./overview.js";

export type LdbConsole = AdminConsole<typeof LDB_API.routes>;

const PERMISSIONS: Record<keyof typeof LDB_API.permissions, string> = {
  "records.export": "Datensätze ansehen und exportieren",
  "records.import": "Datensätze im Namen jedes Teilnehmers schreiben",
};

const NAVIGATION = [
  { href: "/", label: "Übersicht", needs: "status.read" },
  { href: "/bestand", label: "Bestand und Export", needs: "records.export" },
  { href: "/import", label: "Import", needs: "records.import" },
];

export async function openLdbConsole(
  { lagemodul }: LdbConfig,
  parts: Pick<ConsoleOptions, "management" | "config" | "log">,
): Promise<() => Promise<void>> {
  const client = new VidalClient(lagemodul, { retrySeconds: 0 });
  const own = {
    service: "ldb",
    title: "LDB",
    operator: "Lagedatenbank",
    names: namesFromRegistry(() => client.registry()),
  };
  const close = await openConsole(
    { ...parts, ...own, permissions: PERMISSIONS, navigation: NAVIGATION },
    (pages: LdbConsole) => {
      addOverview(pages);
      addContentsPages(pages);
      addImportPages(pages);
    },
  );
  return () => close().then(() => client.close());
}
