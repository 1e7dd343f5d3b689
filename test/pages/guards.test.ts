import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { ACCOUNT_ROUTES } from "../../common/admin/api/account-routes.js";
import { PASSWORD, startSampleSite } from "./sample-site.js";
import { Visitor } from "./visitor.js";

let sample;
beforeAll(async () => (sample = await startSampleSite({ url: "https://lage.example.org" })));
afterAll(() => sample.close());

async function signedIn(name) {
  const visitor = new Visitor(sample.url);
  await visitor.signIn(name, PASSWORD);
  return visitor;
}

test("a stranger is led to the sign-in, and from there only to our own pages", async () => {
  const visitor = new Visitor(sample.url);
  expect((await visitor.get("/verwaltung/konten")).location).toBe("/anmelden?weiter=%2Fverwaltung%2Fkonten");
  expect((await visitor.get("/live", { "x-live": "1" })).status).toBe(401);
  expect((await visitor.signIn("gast", "falsch")).text).toContain("Name oder Passwort stimmt nicht");
  expect((await visitor.signIn("gast", PASSWORD, { weiter: "/konto" })).location).toBe("/konto");
  for (const elsewhere of ["//example.org", "/\\example.org", "https://example.org", "/\t/example.org"])
    expect((await visitor.get(`/anmelden?weiter=${encodeURIComponent(elsewhere)}`)).location).toBe("/");
});

test("cookies are hidden from scripts, named for service and port, and secure behind HTTPS", async () => {
  const { headers } = await new Visitor(sample.url).signIn("gast", PASSWORD);
  expect(headers["set-cookie"][0]).toMatch(new RegExp(`^vidal-probe-${sample.port}-session=.*HttpOnly; SameSite=Lax`));
  const proxied = await new Visitor(sample.url).get("/anmelden", { host: "lage.example.org" });
  expect(proxied.headers["set-cookie"]).toMatch(/^__Host-vidal-probe.*Secure/);
});

test("a form counts only with its own session's token, and from our own origin", async () => {
  const [visitor, other] = [await signedIn("leitung"), await signedIn("leitung")];
  expect((await visitor.post("/text", { text: "x", csrf: "" })).status).toBe(403);
  expect((await visitor.post("/text", { text: "x", csrf: other.csrf })).status).toBe(403);
  expect((await visitor.post("/text", { text: "x" }, { origin: "http://127.0.0.1:1" })).status).toBe(403);
  expect(sample.state.text).not.toBe("x");
  expect((await visitor.post("/text", { text: "x" }, { origin: sample.url })).status).toBe(303);
  expect(sample.state.text).toBe("x");
});

test("markup stays text, under a policy that allows no inline script", async () => {
  const visitor = await signedIn("leitung");
  await visitor.post("/text", { text: "<script>alert(1)</script>" });
  const { text, headers } = await visitor.get("/");
  expect(text).toContain("&lt;script>alert(1)&lt;/script>");
  expect(headers["content-security-policy"]).toContain("default-src 'none'; script-src 'self';");
});

test("a missing permission hides the link, refuses the action and is audited", async () => {
  const visitor = await signedIn("gast");
  expect((await visitor.get("/")).text).not.toContain("Verwaltung");
  expect((await visitor.post("/text", { text: "y" })).status).toBe(403);
  expect(sample.audit.query({ person: "gast", outcome: "denied" }).entries[0].action).toBe("POST /text");
});

test("an unknown host name, a bad address and an oversized form are refused in German", async () => {
  const visitor = await signedIn("leitung");
  expect(await visitor.get("/", { host: "other.example.org" })).toMatchObject({ status: 421 });
  expect((await visitor.get("/verwaltung/konten/%E0")).status).toBe(400);
  expect((await visitor.get("/nirgends")).text).toContain("Diese Seite gibt es nicht.");
  expect((await visitor.post("/text", { text: "x".repeat(1_050_000) })).text).toContain("zu groß");
});

test("without TLS, pages do not listen beyond loopback", async () => {
  await expect(startSampleSite({ listen: { host: "0.0.0.0", port: 1 } })).rejects.toThrow(/in the clear/);
});

test("the pages for users and roles audit each change under the name of its management route", async () => {
  const visitor = await signedIn("leitung");
  await visitor.post("/verwaltung/rollen", { name: "probe" });
  await visitor.post("/verwaltung/konten", { name: "probe" });
  for (const step of ["", "/passwort", "/faktor", "/loeschen"]) await visitor.post(`/verwaltung/konten/probe${step}`);
  await visitor.post("/verwaltung/rollen/probe/loeschen");
  const audited = sample.audit.query({ object: "probe", outcome: "done" }).entries.map(({ action }) => action);
  const changing = Object.keys(ACCOUNT_ROUTES).filter((id) => ACCOUNT_ROUTES[id].method !== "GET");
  expect(audited.sort()).toEqual(changing.sort());
});
