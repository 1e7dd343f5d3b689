import { hasCode } from "../../../base/errors.js";
import type { SignIn } from "../../../admin/accounts/sign-in.js";
import { Button, FormErrors, Field, Form } from "../form.js";
import { Card, Notice } from "../components.js";
import { formErrorText } from "../page-error.js";
import type { PageRouter } from "../page-router.js";
import { safeRedirectPath, type Page, type PageRequest } from "../page-request.js";

export const SIGN_IN_PATH = "/anmelden";

export const CODE_INPUT = { autocomplete: "one-time-code", inputMode: "numeric", maxLength: 12 };

function signInPage(request: PageRequest, errors: Record<string, string> = {}): Page {
  const name = request.field("name");
  const next = safeRedirectPath(request.form.get("weiter") ?? request.query.get("weiter"));
  const body = (
    <Card>
      {request.query.has("verworfen") && (
        <Notice tone="warn" title="Ihre Sitzung war beendet.">
          Die letzte Aktion wurde nicht ausgeführt. Bitte wiederholen Sie sie nach der Anmeldung.
        </Notice>
      )}
      <FormErrors errors={errors} />
      <Form action={SIGN_IN_PATH} values={{ weiter: next }}>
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
  return { title: "Anmelden", body, width: "slim", status: Object.keys(errors).length > 0 ? 422 : 200 };
}

export function addSignInPages<P extends string>(site: PageRouter<P>, signIn: SignIn<P>): void {
  site.page(SIGN_IN_PATH, "anyone", (request) =>
    request.signedIn ? { redirect: safeRedirectPath(request.query.get("weiter")) } : signInPage(request),
  );

  site.action(SIGN_IN_PATH, "anyone", async (request) => {
    const { cookies } = request;
    try {
      const { token, deviceToken } = await signIn.signIn({
        name: request.field("name"),
        password: request.form.get("password") ?? "",
        code: request.field("code") || undefined,
        source: request.http.ip,
        deviceToken: cookies.get("device"),
      });
      cookies.set("session", token);
      cookies.set("device", deviceToken);
      return { redirect: safeRedirectPath(request.field("weiter")) };
    } catch (error) {
      const aboutCode = hasCode(error, "UNAUTHORIZED") && String(error.details?.reason).includes("code");
      return signInPage(request, { [aboutCode ? "code" : "password"]: formErrorText(error) });
    }
  });

  site.action("/abmelden", "signed-in", async ({ cookies }) => {
    await signIn.signOut(cookies.get("session") ?? "");
    cookies.set("session", undefined);
    return { redirect: SIGN_IN_PATH };
  });
}
