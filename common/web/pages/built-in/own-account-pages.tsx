/** "Mein Konto", where users change their own password, second factor and colour scheme. */
import type { VNode } from "preact";
import { encode } from "uqr";
import { ACCOUNT_LIMITS } from "../../../admin/accounts/users-and-roles.js";
import type { TotpOffer } from "../../../admin/accounts/totp.js";
import type { SignIn } from "../../../admin/accounts/sign-in.js";
import { Button, Checkbox, FormErrors, Field, Form } from "../form.js";
import { Card, Notice } from "../components.js";
import { formErrorText } from "../page-error.js";
import { CODE_INPUT } from "./sign-in-pages.js";
import type { PageRouter } from "../page-router.js";
import type { Page, PageRequest } from "../page-request.js";

export const OWN_ACCOUNT_PATH = "/konto";

const THEMES = { auto: "Wie das Gerät", light: "Hell", dark: "Dunkel" };
const { min, max } = ACCOUNT_LIMITS.passwordCharacters;
const CURRENT_PASSWORD_INPUT = { autocomplete: "current-password" };
const NEW_PASSWORD_INPUT = { autocomplete: "new-password", minLength: min, maxLength: max };

function accountPage(request: PageRequest, errors: Record<string, string> = {}): Page {
  const { name, roles, pending } = request.person;
  const theme = request.cookies.get("theme") ?? "auto";
  const body = (
    <>
      {pending === "change-password" && <Notice tone="warn" title="Bitte wählen Sie zuerst ein eigenes Passwort." />}
      {pending === "enrol-totp" && <Notice tone="warn" title="Bitte richten Sie zuerst den zweiten Faktor ein." />}
      <FormErrors errors={errors} />
      <Card title="Passwort">
        <Form action={`${OWN_ACCOUNT_PATH}/passwort`}>
          <div class="fields">
            <Field
              name="current"
              label="Bisheriges Passwort"
              type="password"
              required
              attributes={CURRENT_PASSWORD_INPUT}
            />
            <Field
              name="new"
              label="Neues Passwort"
              type="password"
              hint={`Mindestens ${min} Zeichen.`}
              required
              attributes={NEW_PASSWORD_INPUT}
            />
            <Field
              name="again"
              label="Neues Passwort wiederholen"
              type="password"
              required
              attributes={NEW_PASSWORD_INPUT}
            />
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
        <Form action={`${OWN_ACCOUNT_PATH}/faktor`} class="filters">
          <Field
            name="password"
            label="Passwort zur Bestätigung"
            type="password"
            required
            attributes={CURRENT_PASSWORD_INPUT}
          />
          <Button>Einrichten</Button>
        </Form>
      </Card>
      <Card title="Darstellung">
        <Form action={`${OWN_ACCOUNT_PATH}/darstellung`}>
          <fieldset>
            <legend>Farben in diesem Browser</legend>
            {Object.entries(THEMES).map(([value, label]) => (
              <Checkbox radio name="theme" value={value} label={label} checked={value === theme} />
            ))}
          </fieldset>
          <div>
            <Button>Übernehmen</Button>
          </div>
        </Form>
      </Card>
    </>
  );
  const status = Object.keys(errors).length > 0 ? 422 : 200;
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

/** The secret is shown only once. After a wrong code the page comes without `offer`, since the app has it by then. */
function enrolmentPage(offer: TotpOffer | undefined, errors: Record<string, string> = {}): Page {
  const body = (
    <Card>
      <FormErrors errors={errors} />
      {offer && (
        <>
          <p>Scannen Sie den Code mit Ihrer Authenticator-App, oder tippen Sie den Schlüssel ab.</p>
          <QrCode text={offer.uri} />
          <p>
            Schlüssel: <code>{offer.secret}</code>
          </p>
        </>
      )}
      <Form action={`${OWN_ACCOUNT_PATH}/faktor/code`}>
        <Field name="code" label="Code aus der App" required attributes={CODE_INPUT} />
        <Button kind="primary">Bestätigen</Button>
      </Form>
    </Card>
  );
  return { title: "Zweiten Faktor einrichten", body, width: "slim", status: offer ? 200 : 422 };
}

export function addOwnAccountPages<P extends string>(site: PageRouter<P>, signIn: SignIn<P>): void {
  const session = (request: PageRequest): string => request.cookies.get("session") ?? "";
  site.page(OWN_ACCOUNT_PATH, "signed-in", (request) => accountPage(request));

  site.action(`${OWN_ACCOUNT_PATH}/passwort`, "signed-in", async (request) => {
    const current = request.form.get("current") ?? "";
    const wanted = request.form.get("new") ?? "";
    const again = request.form.get("again") ?? "";
    if (wanted !== again)
      return accountPage(request, {
        again: "Die Wiederholung weicht ab. Geben Sie das neue Passwort zweimal gleich ein.",
      });
    try {
      await signIn.changePassword(session(request), current, wanted);
      return { redirect: "/", message: "Das Passwort ist geändert." };
    } catch (error) {
      return accountPage(request, { current: formErrorText(error) });
    }
  });

  site.action(`${OWN_ACCOUNT_PATH}/faktor`, "signed-in", (request) =>
    signIn
      .beginTotp(session(request), request.form.get("password") ?? "")
      .then(enrolmentPage, (error) => accountPage(request, { password: formErrorText(error) })),
  );

  site.action(`${OWN_ACCOUNT_PATH}/faktor/code`, "signed-in", (request) =>
    signIn.confirmTotp(session(request), request.field("code")).then(
      () => ({ redirect: "/", message: "Der zweite Faktor ist eingerichtet." }),
      (error) => enrolmentPage(undefined, { code: formErrorText(error) }),
    ),
  );

  site.action(`${OWN_ACCOUNT_PATH}/darstellung`, "signed-in", (request) => {
    const theme = request.field("theme");
    request.cookies.set("theme", theme === "light" || theme === "dark" ? theme : undefined);
    return { redirect: OWN_ACCOUNT_PATH };
  });
}
