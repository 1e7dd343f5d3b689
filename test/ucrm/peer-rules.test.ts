import { X509Certificate } from "node:crypto";
import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { isWithin } from "../../common/protocol/address/oid.js";
import { compileCheck } from "../../common/base/schema-check.js";
import { createAuthority } from "../../common/protocol/pki/certificate-authority.js";
import { RegisteredParticipant } from "../../common/protocol/records/register-entry.js";
import { certificateMismatch } from "../../lagemodul/peers/certificates.js";
import { readEntries } from "../../lagemodul/peers/foreign-entries.js";
import { claimantOf } from "../../lagemodul/peers/ownership.js";
import { isSignedBy, publicKeyOf, signMessage } from "../../lagemodul/peers/signature.js";
import { idsMeantBy, memberId, outcomeOf } from "../../lagemodul/peers/wire-format.js";
import { AUTHORITY, holder } from "../common/identities.js";
import { readJson } from "../schemas/sample-messages.js";
import { describeWithShared, shared } from "../support/shared-folder.js";
import { entry, envelope, isSigned, newKey, NOTE } from "./foreign-ucrm.js";

const SEEDED = { seed: 2026, numRuns: 200 };
const oids = fc.array(fc.constantFrom("1", "10", "2"), { minLength: 1, maxLength: 4 }).map((arcs) => arcs.join("."));
const key = newKey();

describeWithShared("the forum's signature example", () => {
  test.each(["asSpecified", "asReferenceUcrm"])("%s verifies, and not for another destination", async (form) => {
    const example = readJson(new URL("ucri2/signature-example.json", shared));
    const message = { ...example.envelope, signature: example[form] };
    expect(await isSignedBy(message, example.key)).toBe(true);
    expect(await isSignedBy({ ...message, destinations: ["1.2.3"] }, example.key)).toBe(false);
    const ours = await signMessage(message, form === "asSpecified" ? "specified" : "reference", key);
    expect(ours.split(".").slice(0, 2)).toEqual(example[form].split(".").slice(0, 2));
  });
});

test("any text is signed so that another implementation verifies it, and a broken key verifies nothing", async () => {
  const property = fc.asyncProperty(
    fc.string({ unit: "grapheme" }),
    fc.constantFrom("specified", "reference"),
    async (text, form) => {
      const plain = envelope("1.1", "1.2", NOTE, text);
      const message = { ...plain, signature: await signMessage(plain, form, key) };
      expect([isSigned(message, publicKeyOf(key), form), await isSignedBy(message, publicKeyOf(key))]).toEqual([
        true,
        true,
      ]);
      expect(await isSignedBy(message, { kty: "RSA", n: "AA", e: "AQAB" })).toBe(false);
    },
  );
  await fc.assert(property, { ...SEEDED, numRuns: 30 });
});

test("an OID belongs to the peer with the innermost subtree around it, arc by arc", () => {
  fc.assert(
    fc.property(fc.uniqueArray(oids, { maxLength: 5 }), oids, (claims, oid) => {
      const around = claims.filter((claim) => isWithin(oid, claim));
      const found = claimantOf(
        claims.map((claim) => ({ oid: claim, subtrees: [] })),
        oid,
      )?.oid;
      expect(found).toBe(around.find((claim) => around.every((other) => isWithin(claim, other))));
    }),
    SEEDED,
  );
});

test("whatever a registry holds, its sound entries stay and all that stays fits the register", () => {
  const check = compileCheck(RegisteredParticipant);
  const field = fc.constantFrom(...Object.keys(entry("1")), "key", "transmitsUnsignedMessages");
  const value = fc.oneof(
    fc.jsonValue({ maxDepth: 2 }),
    fc.constantFrom("", `${"x".repeat(199)}😀`, [{ appId: "a b", appVersion: "1" }]),
  );
  const damaged = fc.tuple(field, value).map(([name, wrong]) => entry("7.2", { [name]: wrong }));
  const allowance = { ucrm: "7", gateways: [], owns: (oid) => isWithin(oid, "7"), maxEntries: 100, maxBytes: 1e6 };
  fc.assert(
    fc.property(fc.array(fc.oneof(damaged, fc.jsonValue({ maxDepth: 1 })), { maxLength: 4 }), (junk) => {
      const { participants, dropped } = readEntries([...junk, entry("7.1")], allowance);
      expect(participants.map(({ oid }) => oid)).toContain("7.1");
      expect(participants.length + dropped.length).toBe(junk.length + 1);
      for (const participant of participants) check(JSON.parse(JSON.stringify(participant)), "An entry");
    }),
    SEEDED,
  );
  const full = readEntries([entry("7.1"), entry("7.2"), entry("7")], { ...allowance, maxEntries: 2 });
  expect([full.participants.map(({ oid }) => oid), full.dropped]).toEqual([
    ["7", "7.1"],
    [expect.stringMatching(/^7\.2 is beyond/)],
  ]);
});

test("a member's id for a group's message is a UUID of its own that leads back to the original", () => {
  fc.assert(
    fc.property(fc.uuid(), oids, (id, member) => {
      const derived = memberId(id, member);
      expect(derived).toMatch(new RegExp(`^${id.slice(0, 24)}[0-9a-f]{12}$`));
      expect(derived).not.toBe(memberId(id, `${member}.1`));
      expect(idsMeantBy(derived.toUpperCase(), member)).toContain(id);
    }),
    SEEDED,
  );
});

test.each([
  [204, undefined, "taken"],
  [302, undefined, "busy"],
  [400, { code: 464, reason: "x".repeat(5000) }, { code: 464, reason: "x".repeat(1000) }],
  [400, undefined, { code: 491, reason: expect.stringContaining("HTTP 400") }],
  [403, { code: 478, reason: "Nein" }, { code: 478, reason: "Nein" }],
  [404, { code: 404, reason: "Not Found" }, "busy"],
  [413, null, { code: 491, reason: expect.stringContaining("HTTP 413") }],
  [429, { code: 491, reason: "Langsam" }, "busy"],
  [500, { code: 491, reason: "Voll" }, "failed"],
])("HTTP %i from a peer is judged by whether it speaks of the message", (status, body, verdict) => {
  expect(outcomeOf({ status, body })).toEqual(verdict);
});

test("a client certificate counts for the peer whose CA issued it and whose OID it names", () => {
  const { certificate } = holder("lagemodul", "1.2.3.1.7");
  const other = createAuthority(key.export({ type: "pkcs8", format: "pem" }), "Andere CA", "2.25", 30);
  const [own, foreign] = [AUTHORITY, other].map(({ cert }) => new X509Certificate(cert));
  expect(certificateMismatch(certificate, [foreign, own], (oid) => oid === "1.2.3.1.7")).toBeUndefined();
  expect(certificateMismatch(certificate, [foreign], () => true)).toMatch(/not from the CA/);
  expect(certificateMismatch(certificate, [own], () => false)).toMatch(/names 1\.2\.3\.1\.7/);
});
