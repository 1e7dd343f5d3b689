/** "Mein Konto": one's own password, second factor, and light or dark. */
import type { VNode } from "preact";
import { encode } from "uqr";
import { ACCOUNT_LIMITS } from "../sign-in/model.js";
import type { TotpOffer } from "../sign-in/totp.js";
import { Button, Check, Faults, Field, Form } from "./form.js";
import { Card, Notice } from "./parts.js";
import { faultText } from "./refusal.js";
import { CODE_INPUT } from "./sign-in.js";
import type { Site } from "./site.js";
import type { Page, Visit } from "./visit.js";

export const OWN_ACCOUNT = "/konto";

const THEMES = { auto: "Wie das Gerät", light: "Hell", dark: "Dunkel" };
const { min, max } = ACCOUNT_LIMITS.passwordCharacters;
const CURRENT = { autocomplete: "current-password" };
const NEW = { autocomplete: "new-password", minLength: min, maxLength: max };

function accountPage(visit: Visit, faults: Record<string, string> = {}): Page {
  const { name, roles, pending } = visit.person;
  const theme = visit.cookies.get("theme") ?? "auto";
  const body = (
    <>
      {pending === "change-password" && <Notice tone="warn" title="Bitte wählen Sie zuerst ein eigenes Passwort." />}
      {pending === "enrol-totp" && <Notice tone="warn" title="Bitte richten Sie zuerst den zweiten Faktor ein." />}
      <Faults faults={faults} />
      <Card title="Passwort">
        <Form action={`${OWN_ACCOUNT}/passwort`}>
          <div class="fields">
            <Field name="current" label="Bisheriges Passwort" type="password" required attributes={CURRENT} />
            <Field
              name="new"
              label="Neues Passwort"
              type="password"
              hint={`Mindestens ${min} Zeichen.`}
              required
              attributes={NEW}
            />
            <Field name="again" label="Neues Passwort wiederholen" type="password" required attributes={NEW} />
          </div>
          <div>
            <Button kind="primary">Passwort ändern</Button>
          </div>
        </Form>
      </Card>
      <Card title="Zweiter Faktor">
        <p>
          Mit einem zweiten Faktor braucht die Anmeldung zusätzlich einen Code aus einer Authenticator-App. Einen
          eingerichteten Faktor entfernt nur die Verwaltung.
        </p>
        <Form action={`${OWN_ACCOUNT}/faktor`} class="filters">
          <Field name="password" label="Passwort zur Bestätigung" type="password" required attributes={CURRENT} />
          <Button>Einrichten</Button>
        </Form>
      </Card>
      <Card title="Darstellung">
        <Form action={`${OWN_ACCOUNT}/darstellung`}>
          <fieldset>
            <legend>Farben in diesem Browser</legend>
            {Object.entries(THEMES).map(([value, label]) => (
              <Check radio name="theme" value={value} label={label} checked={value === theme} />
            ))}
          </fieldset>
          <div>
            <Button>Übernehmen</Button>
          </div>
        </Form>
      </Card>
    </>
  );
  const status = Object.keys(faults).length > 0 ? 422 : 200;
  return {
    title: "Mein Konto",
    lead: `${name} · Rollen: ${roles.join(", ") || "keine"}`,
    body,
    width: "narrow",
    status,
  };
}

function QrCode({ text }: { text: string }): VNode {
  const { data, size } = encode(text, { border: 4, ecc: "M" });
  const squares = data.flatMap((row, y) => row.map((dark, x) => (dark ? `M${x} ${y}h1v1h-1z` : "")));
  return (
    <svg
      class="qr"
      viewBox={`0 0 ${size} ${size}`}
      role="img"
      aria-label="QR-Code mit dem Schlüssel"
      shape-rendering="crispEdges"
    >
      <path d={squares.join("")} />
    </svg>
  );
}

/** The secret is shown once. After a wrong code, the app has it already. */
function enrolmentPage(offer: TotpOffer | undefined, faults: Record<string, string> = {}): Page {
  const body = (
    <Card>
      <Faults faults={faults} />
      {offer && (
        <>
          <p>Scannen Sie den Code mit Ihrer Authenticator-App, oder tippen Sie den Schlüssel ab.</p>
          <QrCode text={offer.uri} />
          <p>
            Schlüssel: <code>{offer.secret}</code>
          </p>
        </>
      )}
      <Form action={`${OWN_ACCOUNT}/faktor/code`}>
        <Field name="code" label="Code aus der App" required attributes={CODE_INPUT} />
        <Button kind="primary">Bestätigen</Button>
      </Form>
    </Card>
  );
  return { title: "Zweiten Faktor einrichten", body, width: "slim", status: offer ? 200 : 422 };
}

export function addOwnAccountPages<P extends string>(site: Site<P>): void {
  const { signIn } = site.options;
  const session = (visit: Visit): string => visit.cookies.get("session") ?? "";
  site.page(OWN_ACCOUNT, "signed-in", (visit) => accountPage(visit));

  site.action(`${OWN_ACCOUNT}/passwort`, "signed-in", async (visit) => {
    const [current, wanted, again] = ["current", "new", "again"].map((name) => visit.form.get(name) ?? "");
    if (wanted !== again)
      return accountPage(visit, {
        again: "Die Wiederholung weicht ab. Geben Sie das neue Passwort zweimal gleich ein.",
      });
    try {
      await signIn.changePassword(session(visit), current ?? "", wanted ?? "");
      return { redirect: "/", message: "Das Passwort ist geändert." };
    } catch (error) {
      return accountPage(visit, { current: faultText(error) });
    }
  });

  site.action(`${OWN_ACCOUNT}/faktor`, "signed-in", (visit) =>
    signIn
      .beginTotp(session(visit), visit.form.get("password") ?? "")
      .then(enrolmentPage, (error) => accountPage(visit, { password: faultText(error) })),
  );

  site.action(`${OWN_ACCOUNT}/faktor/code`, "signed-in", (visit) =>
    signIn.confirmTotp(session(visit), visit.field("code")).then(
      () => ({ redirect: "/", message: "Der zweite Faktor ist eingerichtet." }),
      (error) => enrolmentPage(undefined, { code: faultText(error) }),
    ),
  );

  site.action(`${OWN_ACCOUNT}/darstellung`, "signed-in", (visit) => {
    const theme = visit.field("theme");
    visit.cookies.set("theme", theme === "light" || theme === "dark" ? theme : undefined);
    return { redirect: OWN_ACCOUNT };
  });
}
