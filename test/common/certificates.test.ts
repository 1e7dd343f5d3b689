import { execFileSync } from "node:child_process";
import { X509Certificate } from "node:crypto";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "@jest/globals";
import { attest, verifyAttestation } from "../../common/protocol/pki/attestation.js";
import {
  createAuthority,
  createCertificateRequest,
  issueCertificate,
  readCertificateRequest,
} from "../../common/protocol/pki/certificate-authority.js";
import { loadCredentials } from "../../common/protocol/pki/trust.js";
import { testRsaKey } from "../support/rsa-keys.js";
import { AUTHORITY, holder, KEY, TRUST } from "./identities.js";

const DAY_MS = 86_400_000;
const dir = mkdtempSync(join(tmpdir(), "vidal-pki-"));
afterAll(() => rmSync(dir, { recursive: true }));
const file = (name, content) => {
  writeFileSync(join(dir, name), content);
  return join(dir, name);
};
const OTHER_KEY = await testRsaKey(2);
const OID = "1.2.3.1.276.5.1.9.62.0.1";

test("OpenSSL verifies a certificate, and reads its umlauts and its serial as written", () => {
  const name = "Leitstelle Märkischer Kreis, OU=node";
  const { pem, identity } = holder("lagemodul", OID, { name });
  const [ca, cert] = [file("ca.crt", pem.ca), file("one.crt", pem.cert)];
  const openssl = (...args) => execFileSync("openssl", args, { encoding: "utf8" });
  expect(openssl("verify", "-x509_strict", "-purpose", "sslserver", "-CAfile", ca, cert)).toContain("OK");
  const shown = openssl("x509", "-in", cert, "-noout", "-subject", "-serial", "-text", "-nameopt", "utf8");
  expect(shown).toContain(name);
  expect(shown).toContain("3072 bit");
  expect(shown).toMatch(/serial=01[0-9A-F]{32}\n/);
  expect(identity).toMatchObject({ name, role: "lagemodul", oid: OID });
});

test("a certificate tells when it was issued, whatever its serial's random part", () => {
  for (const now of [Date.now(), 2 ** 47 + 1, 1])
    expect(holder("node", "1.2.3.0.1.1", { now }).identity.issuedAt).toBe(now);
});

test("a certificate of another CA with the same name is refused", () => {
  const authority = createAuthority(OTHER_KEY, "Prüf-CA Nordrhein-Westfalen", "1.2.3", 30);
  expect(() => TRUST.identify(holder("node", "1.2.3.0.1.1", { authority }).certificate)).toThrow(
    "not from this network's CA",
  );
  expect(() => TRUST.identify(new X509Certificate(AUTHORITY.cert))).toThrow("not from this network's CA");
});

test("the CA signs no request that was altered, and none for a group's OID", () => {
  const request = createCertificateRequest(KEY, {
    name: "Neuss",
    role: "lagemodul",
    oids: [OID],
    hosts: ["10.0.0.7", "lm.example.org"],
  });
  expect(readCertificateRequest(request).subject).toEqual({
    name: "Neuss",
    role: "lagemodul",
    oids: [OID],
    hosts: ["10.0.0.7", "lm.example.org"],
  });
  const der = Buffer.from(request.replace(/-----.*-----/g, ""), "base64")
    .toString("latin1")
    .replace("9.62.0.1", "9.62.0.2");
  const altered = `-----BEGIN CERTIFICATE REQUEST-----\n${Buffer.from(der, "latin1").toString("base64")}\n-----END CERTIFICATE REQUEST-----`;
  expect(() => issueCertificate(AUTHORITY, altered, 30)).toThrow("no intact request");
  expect(() => holder("lagemodul", "1.2.3.2.276")).toThrow("name groups");
});

test("a service names what is wrong with its certificate", () => {
  const load =
    ({ pem }, role, key = KEY) =>
    () =>
      loadCredentials({ ca: file("ca.crt", pem.ca), cert: file("own.crt", pem.cert), key: file("own.key", key) }, role);
  expect(load(holder("lagemodul", OID), "lagemodul")().identity.oid).toBe(OID);
  expect(load(holder("lagemodul", OID), "node")).toThrow("--role node");
  expect(load(holder("lagemodul", OID), "lagemodul", OTHER_KEY)).toThrow("is not the key of");
  expect(load(holder("lagemodul", OID, { now: Date.now() - 40 * DAY_MS }), "lagemodul")).toThrow(
    "renew the certificate",
  );
});

test("a signature serves one purpose, and outlives its certificate only if it was made in time", async () => {
  const issued = Date.now() - 100 * DAY_MS;
  const expired = holder("lagemodul", OID, { now: issued });
  const inTime = await attest(expired, "vidal-key", { a: 1 }, issued);
  expect(await verifyAttestation(TRUST, "vidal-key", inTime)).toMatchObject({ body: { a: 1 }, signedAt: issued });
  await expect(verifyAttestation(TRUST, "vidal-record", inTime)).rejects.toMatchObject({ code: "UNTRUSTED" });
  await expect(verifyAttestation(TRUST, "vidal-key", await attest(expired, "vidal-key", {}))).rejects.toMatchObject({
    code: "UNTRUSTED",
  });
});
