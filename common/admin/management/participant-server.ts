import type { TlsFiles } from "../../base/config/config-file.js";
import { VidalError } from "../../base/errors.js";
import type { Log } from "../../base/log/log.js";
import { isWithin } from "../../protocol/address/oid.js";
import { loadCredentials, type Identity } from "../../protocol/pki/trust.js";
import { createManagementServer } from "./server.js";

interface ParticipantServiceConfig {
  lagemodul: Partial<TlsFiles> & { oid: string };
  management?: { host: string; port: number };
}

/** Opens the management port of a service that is a participant, if one is configured. Returns its closing function. */
export async function serveParticipantManagement(
  management: Parameters<typeof createManagementServer>[0],
  { lagemodul: { oid, ca, cert, key }, management: listen }: ParticipantServiceConfig,
  log: Log,
): Promise<() => Promise<void>> {
  if (!listen) return () => Promise.resolve();
  if (!ca || !cert || !key) {
    const remedy = `Set "lagemodul.ca", "lagemodul.cert" and "lagemodul.key".`;
    throw new VidalError(
      "INVALID_CONFIGURATION",
      `"management" is served with the participant's certificate. ${remedy}`,
    );
  }
  // Whoever manages the service can read the messages that it was sent, so only administrators beneath its own
  // Lagemodul are admitted, and the platform's are not.
  const site = oid.slice(0, oid.lastIndexOf("."));
  const refusal = (admin: Identity): string | undefined =>
    isWithin(admin.oid, site) ? undefined : `This service's administrators have an OID beneath ${site}.`;
  const credentials = loadCredentials({ ca, cert, key }, "participant");
  const server = createManagementServer(management, credentials, log, refusal);
  await server.listen(listen);
  return () => server.close();
}
