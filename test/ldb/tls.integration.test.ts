import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "@jest/globals";
import {
  createAuthority,
  createCertificateRequest,
  issueCertificate,
} from "../../common/protocol/pki/certificate-authority.js";
import { RedisConnection } from "../../ldb/storage/redis-connection.js";
import { testRsaKey } from "../support/rsa-keys.js";
import { LDB, openInProcessLdb, RESOURCE } from "./in-process-ldb.js";
import { PASSWORD, useRedis } from "./redis-servers.js";

const redis = useRedis();

test("over TLS, both sides show a certificate, and a Redis from an unknown CA is refused", async () => {
  const [caKey, key] = await Promise.all([testRsaKey(1), testRsaKey(2)]);
  const authority = createAuthority(caKey, "Test CA", "1.2.3", 2);
  const request = createCertificateRequest(key, {
    name: "Redis",
    role: "lagemodul",
    oids: [LDB],
    hosts: ["127.0.0.1"],
  });
  const pem = { ca: authority.cert, cert: issueCertificate(authority, request, 1), key };
  const tls = Object.fromEntries(Object.keys(pem).map((name) => [name, join(redis.dir, `${name}.pem`)]));
  for (const name of Object.keys(pem)) writeFileSync(tls[name], pem[name]);
  const port = redis.port("tls");
  const settings = { "tls-ca-cert-file": tls.ca, "tls-cert-file": tls.cert, "tls-key-file": tls.key, "tls-port": port };
  for (const [name, value] of Object.entries(settings)) await redis.client().config("SET", name, value);

  const ldb = await openInProcessLdb({ port, tls });
  const config = { host: "127.0.0.1", port, password: PASSWORD, timeoutSeconds: 30 };
  const distrustful = new RedisConnection({ ...config, tls: { cert: tls.cert, key: tls.key } });
  try {
    await distrustful.awaitFirstAttempt();
    await expect(distrustful.call((link) => link.ping())).rejects.toThrow(/Check redis.tls/);
    expect(await ldb.write(RESOURCE, { ResourceId: "05158000.000001", CatalogueId: 1 })).toBe("done");
  } finally {
    distrustful.close();
    ldb.connection.close();
  }
});
