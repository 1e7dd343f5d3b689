import type { LAGEMODUL_PERMISSIONS, LAGEMODUL_ROUTES } from "../../common/admin/api/lagemodul-routes.js";
import type { Identity } from "../../common/protocol/pki/trust.js";
import type { Directory } from "../../common/protocol/records/directory.js";
import type { AdminConsole, ConsoleOptions } from "../../common/web/console/admin-console.js";
import {
  ConnectionTestTable,
  isLoggedOut,
  LagemodulState,
  NodeLabel,
  type ConnectionTestRow,
} from "../../common/web/console/lagemodul-state.js";
import { namedOidsIn, OidNames } from "../../common/web/console/oid-names.js";
import { openConsole } from "../../common/web/console/open-console.js";
import { ActionButton, formatNumber, type Page } from "../../common/web/pages/index.js";
import type { LagemodulConfig } from "../config.js";
import { addParticipantPages } from "./participants.js";

type LagemodulConsole = AdminConsole<typeof LAGEMODUL_ROUTES>;

interface LagemodulConsoleDeps extends Pick<ConsoleOptions, "management" | "log"> {
  consoleConfig: ConsoleOptions["config"];
  config: Pick<LagemodulConfig, "operator" | "participants" | "roles">;
  identity: Identity;
  directory: Directory;
}

const TEST = "/verbindungstest";

const PERMISSIONS: Record<keyof typeof LAGEMODUL_PERMISSIONS, string> = {
  "participants.read": "Teilnehmer ansehen",
  "participants.change": "Teilnehmer anlegen und entfernen, und damit an Nachrichten gelangen",
  "connections.test": "Verbindungen testen",
  "connections.change": "Von der Plattform trennen und wieder verbinden",
  "courier.export": "Kurierdatei schreiben",
  "courier.import": "Kurierdatei einlesen",
};

const NAVIGATION = [
  { href: "/", label: "Übersicht", needs: "status.read" },
  { href: "/teilnehmer", label: "Teilnehmer", needs: "participants.read" },
  { href: TEST, label: "Verbindungstest", needs: "connections.test" },
];

function addOverview(pages: LagemodulConsole, identity: Identity): void {
  pages.page("/", "status", async (request) => {
    const status = await pages.call(request, "status");
    const link = isLoggedOut(status) ? (
      <ActionButton action="/verbinden" kind="primary">
        Wieder verbinden
      </ActionButton>
    ) : (
      <ActionButton action="/trennen">Von der Plattform trennen</ActionButton>
    );
    return {
      title: "Übersicht",
      lead: `${identity.name}, ${identity.oid}`,
      live: true,
      refreshSeconds: 3,
      actions: pages.allows(request, "logOutOfPlatform") && status.accesses.length > 0 && link,
      body: <LagemodulState status={status} names={await pages.names()} />,
    };
  });

  pages.confirmedAction("/trennen", "logOutOfPlatform", async (request) => ({
    title: "Von der Plattform trennen?",
    button: "Jetzt trennen",
    back: "/",
    facts: [
      ["Lagemodul", identity.name],
      [
        "Im Ausgang",
        pages.allows(request, "status") && formatNumber((await pages.call(request, "status")).outbox.waiting),
      ],
    ],
    consequences: [
      "Keine Nachricht geht mehr hinaus oder kommt herein. Die Teilnehmer können weiter senden.",
      "Nachrichten warten auf beiden Seiten, aber nur bis zu ihrer Frist.",
      "Das gilt, bis Sie wieder verbinden oder das Lagemodul neu startet.",
    ],
    act: async () => {
      await pages.call(request, "logOutOfPlatform");
      return { redirect: "/" };
    },
  }));

  pages.action("/verbinden", "logInToPlatform", async (request) => {
    await pages.call(request, "logInToPlatform");
    return { redirect: "/" };
  });
}

function addTestPage(pages: LagemodulConsole): void {
  const page = (results?: ConnectionTestRow[]): Page => ({
    title: "Verbindungstest",
    lead: "Eine Testnachricht geht an jeden Knoten und zurück, durch die normalen Warteschlangen.",
    actions: (
      <ActionButton action={TEST} kind="primary">
        Test starten
      </ActionButton>
    ),
    body: <ConnectionTestTable subject="Knoten" results={results} />,
    width: "narrow",
  });
  pages.page(TEST, "testConnection", () => page());
  pages.action(TEST, "testConnection", async (request) => {
    const [{ accesses }, names] = await Promise.all([pages.call(request, "testConnection"), pages.names()]);
    return page(accesses.map((each) => ({ ...each, subject: <NodeLabel url={each.url} names={names} /> })));
  });
}

export function openLagemodulConsole(deps: LagemodulConsoleDeps): Promise<() => Promise<void>> {
  const { management, log, consoleConfig, config, identity, directory } = deps;
  return openConsole(
    {
      management,
      log,
      config: consoleConfig,
      service: "lagemodul",
      title: "Lagemodul",
      operator: config.operator.operatorName,
      names: () => new OidNames(namedOidsIn(directory)),
      permissions: PERMISSIONS,
      navigation: NAVIGATION,
    },
    (pages: LagemodulConsole) => {
      addOverview(pages, identity);
      addParticipantPages(pages, config);
      addTestPage(pages);
    },
  );
}
