import { VidalClient, type Profile } from "../../client/index.js";
import type { ConsoleOptions } from "../../common/web/console/admin-console.js";
import { namesFromRegistry } from "../../common/web/console/oid-names.js";
import { openConsole } from "../../common/web/console/open-console.js";
import type { LDD_API } from "../management/api.js";
import { addExportPage } from "./export.js";
import type { LddConsole } from "./ldd-console.js";
import { addOverview } from "./overview.js";
import { addVerificationPage } from "./verification.js";

const PERMISSIONS: Record<keyof typeof LDD_API.permissions, string> = {
  "archive.verify": "Das ganze Archiv prüfen",
  "archive.checkpoint": "Einen signierten Prüfpunkt abholen",
  "archive.export": "Archivierte Nachrichten exportieren, und damit lesen",
};

const NAVIGATION = [
  { href: "/", label: "Übersicht", needs: "status.read" },
  { href: "/pruefung", label: "Prüfung", needs: "archive.verify" },
  { href: "/pruefpunkt", label: "Prüfpunkt", needs: "archive.checkpoint" },
  { href: "/export", label: "Export", needs: "archive.export" },
];

export async function openLddConsole(
  lagemodul: Profile,
  { management, config, log }: Pick<ConsoleOptions, "management" | "config" | "log">,
): Promise<() => Promise<void>> {
  const client = new VidalClient(lagemodul, { retrySeconds: 0 });
  const close = await openConsole(
    {
      management,
      config,
      log,
      service: "ldd",
      title: "LDD",
      operator: "Lagedokumentationsdienst",
      names: namesFromRegistry(() => client.registry()),
      permissions: PERMISSIONS,
      navigation: NAVIGATION,
    },
    (pages: LddConsole) => {
      addOverview(pages);
      addVerificationPage(pages);
      addExportPage(pages);
    },
  );
  return () => close().then(() => client.close());
}
