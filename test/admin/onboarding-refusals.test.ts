import { existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "@jest/globals";
import { initLagemodul } from "../../cli/lagemodul/init.js";
import { signRequests } from "../../cli/ca/certificates.js";
import { createCertificateRequest } from "../../common/protocol/pki/certificate-authority.js";
import { AUTHORITY, KEY } from "../common/identities.js";

const NEUSS = "1.2.3.1.276.5.1.1.62.0.1";
const ca = mkdtempSync(join(tmpdir(), "vidal-ca-"));
writeFileSync(join(ca, "ca.crt"), AUTHORITY.cert);
writeFileSync(join(ca, "ca.key"), AUTHORITY.key);
afterAll(() => rmSync(ca, { recursive: true }));

const own = ["lagemodul", NEUSS];
test.each([
  ["a platform administrator", [own, ["admin", "1.2.3.0.3.1"]], "more than Lagemodul"],
  ["a node", [own, ["node", `${NEUSS}.1`]], "more than Lagemodul"],
  ["a neighbour's participant", [own, ["participant", `${NEUSS}0.1`]], "more than Lagemodul"],
  ["a second Lagemodul", [own, ["lagemodul", `${NEUSS}.5`]], "more than Lagemodul"],
  ["a further subtree", [[...own, "1.2.3.1.276.5"]], "more than Lagemodul"],
  ["a whole Land", [["lagemodul", "1.2.3.1.276.5"]], "no Lagemodul's OID"],
  ["a subtree of groups", [["lagemodul", "1.2.3.2.276.5.1.1.62.0.1"]], "no Lagemodul's OID"],
  ["no Lagemodul", [["admin", `${NEUSS}.0`]], "holds no Lagemodul's request"],
])("nothing in a Kreis's folder is signed if it asks for %s", async (_what, requests, complaint) => {
  const dir = mkdtempSync(join(ca, "folder-"));
  for (const [i, [role, ...oids]] of requests.entries()) {
    writeFileSync(
      join(dir, `${i}.csr`),
      createCertificateRequest(KEY, { name: "Neuss", role, oids, hosts: ["localhost"] }),
    );
  }
  await expect(signRequests(dir, { ca, days: 30 })).rejects.toThrow(complaint);
  expect(readdirSync(dir)).toHaveLength(requests.length);
});

test.each([
  [{ ags: "5162000" }, "the leading zero too"],
  [{ nodes: ["a.example.org"] }, "https://host:8190"],
  [{ ldd: "Archiv" }, "services.ldd"],
  [{ host: "https://neuss.example.org" }, "with no scheme or port"],
])("init leaves nothing behind when it refuses %j", async (wrong, complaint) => {
  const contact = { name: "Neuss", phone: "0", email: "it@example.org" };
  const right = { ags: "05162000", nodes: ["https://a.example.org:8190"], port: 8443, number: 1, rootOid: "1.2.3" };
  const dir = join(ca, "neuss");
  await expect(initLagemodul(dir, { ...contact, ...right, ...wrong })).rejects.toThrow(complaint);
  expect(existsSync(dir)).toBe(false);
});
