import type { VNode } from "preact";
import { isWithin } from "../../common/protocol/address/oid.js";
import { addressIn, OidLabel } from "../../common/web/console/addresses.js";
import type { Confirmation } from "../../common/web/console/confirmation.js";
import { ActionButton, PageError, usePageRequest, type PageRequest } from "../../common/web/pages/index.js";
import type { NodeConsole } from "./node-console.js";
import { lagemodulPath } from "./state-badges.js";

const CUT_OFF_CONSEQUENCES = [
  "Offene Verbindungen enden sofort. Senden und Empfangen sind nicht mehr möglich.",
  "Wer auf eine Zustellung dorthin wartet, erhält einen Fehlerstatus. Neue Nachrichten dorthin werden abgelehnt.",
  "Ein Lagemodul, das gerade getrennt ist, erfährt davon bei seiner Rückkehr.",
];

/** The buttons to revoke and to remove an OID, as far as the user's role and the OID's state allow. */
export function RevocationButtons(props: {
  pages: NodeConsole;
  oid: string;
  name: string;
  state: string;
}): VNode | null {
  const { pages, oid, name, state } = props;
  const request = usePageRequest();
  if (state === "removed") return null;
  return (
    <>
      {pages.allows(request, "revoke") && state !== "revoked" && (
        <ActionButton action="/register/sperren" values={{ oid }} label={`Sperren: ${name}`}>
          Sperren
        </ActionButton>
      )}
      {pages.allows(request, "remove") && (
        <ActionButton action="/register/entfernen" values={{ oid }} kind="danger" label={`Entfernen: ${name}`}>
          Entfernen
        </ActionButton>
      )}
    </>
  );
}

async function subjectOf(
  pages: NodeConsole,
  request: PageRequest,
): Promise<{ oid: string; name: string } & Pick<Confirmation, "facts" | "back">> {
  const oid = addressIn(request, "oid");
  const names = await pages.names();
  if (!oid) throw new PageError(422, "Die OID fehlt.", "Gehen Sie zurück, und geben Sie eine an.");
  const known = names.find(oid);
  const behind = known?.kind === "lagemodul" ? names.all("participant").filter((each) => isWithin(each.oid, oid)) : [];
  const arcs = oid.split(".");
  const home = arcs
    .map((_, i) => arcs.slice(0, i + 1).join("."))
    .findLast((each) => names.find(each)?.kind === "lagemodul");
  return {
    oid,
    name: names.of(oid),
    back: home ? lagemodulPath(home) : "/register",
    facts: [
      ["Betrifft", <OidLabel oid={oid} names={names} />],
      ["Mit seinen Teilnehmern", behind.map(({ name }) => name).join("\n")],
      [
        "Achtung",
        (!known || known.kind === "area") &&
          "Diese OID steht nicht im Register, wie bei Administratoren üblich. Es zählt nur genau sie.",
      ],
    ],
  };
}

export function addRevocationPages(pages: NodeConsole): void {
  pages.confirmedAction("/register/sperren", "revoke", async (request) => {
    const { oid, name, facts, back } = await subjectOf(pages, request);
    return {
      title: "Zertifikate sperren?",
      facts,
      back,
      button: "Jetzt sperren",
      consequences: [
        "Alle bisherigen Zertifikate dieser OID werden ungültig.",
        ...CUT_OFF_CONSEQUENCES,
        "Zurück geht es nur mit einem Zertifikat, das die CA danach ausstellt.",
      ],
      act: async () => {
        // The confirmation page has already warned the user if the OID is not in the register.
        await pages.call(request, "revoke", { params: { oid }, body: { unregistered: true } });
        return { redirect: back, message: `${name} ist gesperrt.` };
      },
    };
  });

  pages.confirmedAction("/register/entfernen", "remove", async (request) => {
    const { oid, name, facts, back } = await subjectOf(pages, request);
    return {
      title: "Endgültig entfernen?",
      facts,
      back,
      button: "Endgültig entfernen",
      consequences: [
        "Die OID ist für immer verbraucht. Bei einem verlorenen Schlüssel genügt Sperren.",
        ...CUT_OFF_CONSEQUENCES,
      ],
      pledge: "Mir ist klar, dass sich das nie rückgängig machen lässt.",
      act: async () => {
        await pages.call(request, "remove", { params: { oid } });
        return { redirect: back, message: `${name} ist entfernt.` };
      },
    };
  });
}
