import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import {
  createAuthority,
  createCertificateRequest,
  generateRsaKey,
  issueCertificate,
} from "../../common/protocol/pki/certificate-authority.js";
import { loadCredentials } from "../../common/protocol/pki/trust.js";

export const METTMANN = "1.2.3.1.276.5.1.1.58.0.1";
export const KOELN = "1.2.3.1.276.5.1.3.15.0.1";
export const LAGE = "05158000.2607142105";
export const PASSWORD = "only for this sample";

/** TLS checks certificates by the true clock, not the samples' fixed one, so they are valid for a century. */
const VALIDITY = [36_500, Date.parse("2020-01-02")] as const;

/** The samples' CA. Making a key takes a second, so every certificate uses the CA's own key. */
let authority;

export async function sampleAuthority() {
  authority ??= createAuthority(await generateRsaKey(), "Muster-CA für Tests", "1.2.3", ...VALIDITY);
  return authority;
}

export function tlsFiles(dir: string, holder: string) {
  return { ca: join(dir, "ca.crt"), cert: join(dir, `${holder}.crt`), key: join(dir, "test.key") };
}

export async function certify(dir: string, holder: string, role, oid: string) {
  const ca = await sampleAuthority();
  const files = tlsFiles(dir, holder);
  const request = createCertificateRequest(ca.key, { name: holder, role, oids: [oid], hosts: ["127.0.0.1"] });
  mkdirSync(dir, { recursive: true });
  writeFileSync(files.ca, ca.cert);
  writeFileSync(files.key, ca.key);
  writeFileSync(files.cert, issueCertificate(ca, request, ...VALIDITY));
  return loadCredentials(files, role);
}
