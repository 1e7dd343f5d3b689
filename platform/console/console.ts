import { agsOf } from "../../common/protocol/address/ags.js";
import { AREA_NAMES } from "../../common/protocol/address/area-names.js";
import type { ConsoleOptions } from "../../common/web/console/admin-console.js";
import { namedOidsIn, OidNames, type NamedOid } from "../../common/web/console/oid-names.js";
import { openConsole } from "../../common/web/console/open-console.js";
import type { NODE_API } from "../management/api.js";
import type { Credentials } from "../../common/protocol/pki/trust.js";
import type { Directory } from "../../common/protocol/records/directory.js";
import { addApplicationPages } from "./applications.js";
import { addConnectionTestPage } from "./connection-test.js";
import { addGroupPages } from "./groups.js";
import { addKeyPage } from "./keys.js";
import { addLagemodulPages } from "./lagemodul.js";
import type { NodeConsole } from "./node-console.js";
import { addNoticePage } from "./notices.js";
import { addOnboardingPage } from "./onboarding.js";
import { addOverviewPage } from "./overview.js";
import { addRegisterPage } from "./register.js";
import { addRevocationPages } from "./revocation.js";
import { addRulePages } from "./rules.js";

interface NodeConsoleDeps extends Pick<ConsoleOptions, "management" | "config" | "log"> {
  credentials: Credentials;
  directory: Directory;
}

const PERMISSIONS: Record<keyof typeof NODE_API.permissions, string> = {
  "register.read": "Register ansehen",
  "register.revoke": "Zertifikate sperren",
  "register.remove": "Endgültig aus dem Register entfernen",
  "groups.read": "Gruppen ansehen",
  "groups.change": "Statische Gruppen anlegen, ändern und löschen",
  "rules.read": "Regeln ansehen",
  "rules.change": "Regeln ändern",
  "schemas.read": "Anwendungen ansehen",
  "schemas.publish": "Anwendungen veröffentlichen",
  "notices.send": "Systemmeldungen senden",
  "keys.rotate": "Schlüssel erneuern lassen",
  "connections.test": "Verbindungen testen",
  "lagemodule.read": "Zustand, Einstellungen und Log eines Lagemoduls ansehen",
  "lagemodule.change": "Einstellungen eines Lagemoduls ändern",
};

const NAVIGATION = [
  { href: "/", label: "Übersicht", needs: "status.read" },
  { href: "/register", label: "Register", needs: "register.read" },
  { href: "/gruppen", label: "Gruppen", needs: "groups.read" },
  { href: "/regeln", label: "Regeln", needs: "rules.read" },
  { href: "/anwendungen", label: "Anwendungen", needs: "schemas.read" },
  { href: "/systemmeldung", label: "Systemmeldung", needs: "notices.send" },
  { href: "/schluessel", label: "Schlüssel", needs: "keys.rotate" },
  { href: "/verbindungstest", label: "Verbindungstest", needs: "connections.test" },
];

/** The names from the register, and a name for the subtree of each Regierungsbezirk that has a Lagemodul. */
function namesWithAreas(directory: Directory, rootOid: string): OidNames {
  const known = namedOidsIn(directory);
  const areas = known.flatMap(({ oid, kind }): NamedOid[] => {
    const ags = kind === "lagemodul" ? agsOf(rootOid, oid) : undefined;
    const name = ags && ags[2] !== "0" && AREA_NAMES.get(`${ags.slice(0, 3)}00000`);
    return name ? [{ oid: oid.split(".").slice(0, -3).join("."), name: `Alle im ${name}`, kind: "area" }] : [];
  });
  return new OidNames([...areas, ...known]);
}

export function openNodeConsole(deps: NodeConsoleDeps): Promise<() => Promise<void>> {
  const { credentials, directory, management, config, log } = deps;
  const { identity, trust } = credentials;
  const options: ConsoleOptions = {
    management,
    config,
    log,
    service: "node",
    title: "Knoten",
    operator: identity.name,
    names: () => namesWithAreas(directory, trust.rootOid),
    permissions: PERMISSIONS,
    navigation: NAVIGATION,
  };
  return openConsole(options, (pages: NodeConsole) => {
    addOverviewPage(pages);
    addRegisterPage(pages);
    addOnboardingPage(pages, trust.rootOid);
    addLagemodulPages(pages);
    addRevocationPages(pages);
    addGroupPages(pages);
    addRulePages(pages);
    addApplicationPages(pages);
    addNoticePage(pages);
    addKeyPage(pages);
    addConnectionTestPage(pages);
  });
}
