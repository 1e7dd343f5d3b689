import { hasCode } from "../errors/error.js";
import { Button, Faults, Field, Form } from "./form.js";
import { Card, Notice } from "./parts.js";
import { faultText } from "./refusal.js";
import type { Site } from "./site.js";
import { ownPath, type Page, type Visit } from "./visit.js";

export const SIGN_IN = "/anmelden";

export const CODE_INPUT = { autocomplete: "one-time-code", inputMode: "numeric", maxLength: 12 };

function signInPage(visit: Visit, faults: Record<string, string> = {}): Page {
  const name = visit.field("name");
  const next = ownPath(visit.form.get("weiter") ?? visit.query.get("weiter"));
  const body = (
    <Card>
      {visit.query.has("verworfen") && (
        <Notice tone="warn" title="Ihre Sitzung war beendet.">
          Die letzte Aktion wurde nicht ausgeführt. Bitte wiederholen Sie sie nach der Anmeldung.
        </Notice>
      )}
      <Faults faults={faults} />
      <Form action={SIGN_IN} values={{ weiter: next }}>
        <Field
          name="name"
          label="Benutzername"
          value={name}
          required
          attributes={{ autocomplete: "username", autocapitalize: "none", autofocus: !name }}
        />
        <Field
          name="password"
          label="Passwort"
          type="password"
          required
          attributes={{ autocomplete: "current-password" }}
        />
        <Field
          name="code"
          label="Code aus der Authenticator-App"
          hint="Nur, wenn Sie einen zweiten Faktor eingerichtet haben."
          attributes={CODE_INPUT}
        />
        <Button kind="primary">Anmelden</Button>
      </Form>
    </Card>
  );
  return { title: "Anmelden", body, width: "slim", status: Object.keys(faults).length > 0 ? 422 : 200 };
}

export function addSignInPages<P extends string>(site: Site<P>): void {
  const { signIn } = site.options;
  site.page(SIGN_IN, "anyone", (visit) =>
    visit.signedIn ? { redirect: ownPath(visit.query.get("weiter")) } : signInPage(visit),
  );

  site.action(SIGN_IN, "anyone", async (visit) => {
    const { cookies } = visit;
    try {
      const { token, deviceToken } = await signIn.signIn({
        name: visit.field("name"),
        password: visit.form.get("password") ?? "",
        code: visit.field("code") || undefined,
        source: visit.request.ip,
        deviceToken: cookies.get("device"),
      });
      cookies.set("session", token);
      cookies.set("device", deviceToken);
      return { redirect: ownPath(visit.field("weiter")) };
    } catch (error) {
      const aboutCode = hasCode(error, "UNAUTHORIZED") && String(error.details?.reason).includes("code");
      return signInPage(visit, { [aboutCode ? "code" : "password"]: faultText(error) });
    }
  });

  site.action("/abmelden", "signed-in", async ({ cookies }) => {
    await signIn.signOut(cookies.get("session") ?? "");
    cookies.set("session", undefined);
    return { redirect: SIGN_IN };
  });
}
