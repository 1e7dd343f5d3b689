import { isIP } from "node:net";
import { Type } from "typebox";
import { Oid } from "../../common/address/oid.js";
import { httpsUrl } from "../../common/config/file.js";
import { shape, Strict } from "../../common/config/shape.js";
import { VidalError } from "../../common/errors/error.js";
import type { LagemodulStatus } from "../../common/http/client-api.js";
import type { Routes } from "../../common/http/server.js";
import { firstAttempts } from "../../common/link/spread.js";
import type { AccessTest, LocalParticipant, NewAccount } from "../../common/management/lagemodul-api.js";
import { ADMIN_BASE } from "../../common/management/profile.js";
import { hashPassword, randomPassword } from "../../common/pki/password.js";
import { Name, participantProperties } from "../../common/records/entry.js";
import { oneAtATime } from "../../common/timing/serial.js";
import { Username } from "../config.js";
import { exportForCourier, importFromCourier } from "../courier.js";
import type { Lagemodul } from "../lagemodul.js";
import { statusOf } from "../status.js";

const LOGIN_WAIT_MS = 15_000;
const LOGGED_OUT = `Its operator has logged the Lagemodul out, so messages wait. Run "vidal lagemodul login".`;

const checkParticipant = shape(
  Strict({ ...participantProperties, oid: Type.Optional(Oid), username: Username, role: Type.Optional(Name) }),
);
const checkExport = shape(Strict({ to: Type.Optional(Oid), after: Type.Optional(Type.Integer()) }));
const checkImport = shape(
  Strict({
    envelopes: Type.Array(Type.Unknown(), { maxItems: 1000 }),
    records: Type.Array(Type.String(), { maxItems: 1000 }),
  }),
);

/** The address it listens on if its certificate names that, and otherwise the certificate's first host. */
function clientUrl({ config: { listen }, credentials: { certificate } }: Lagemodul): string {
  const named = isIP(listen.host) ? certificate.checkIP(listen.host) : certificate.checkHost(listen.host);
  const first = /(?:DNS|IP Address):([^,]+)/.exec(certificate.subjectAltName ?? "")?.[1];
  return httpsUrl(named ?? first ?? listen.host, listen.port);
}

/** For the Lagemodul's own operator. */
export function addManagementRoutes(routes: Routes, lagemodul: Lagemodul): void {
  const { participants, ownEntry, inbox, platform, probes, directory } = lagemodul;
  const inTurn = oneAtATime();
  const status = (): LagemodulStatus =>
    statusOf(
      lagemodul,
      participants.all().map(({ oid }) => oid),
    );

  routes.get(`${ADMIN_BASE}/status`, status);

  routes.post(`${ADMIN_BASE}/platform/login`, () =>
    inTurn(async () => {
      for (const link of platform.links) link.start();
      await firstAttempts(platform.links, LOGIN_WAIT_MS);
      return status();
    }),
  );

  routes.post(`${ADMIN_BASE}/platform/logout`, () =>
    inTurn(async () => {
      await Promise.all(platform.links.map((link) => link.stop(LOGGED_OUT)));
      return status();
    }),
  );

  routes.get(`${ADMIN_BASE}/participants`, () => ({
    participants: participants.all().map((participant): LocalParticipant => ({
      ...participant,
      accounts: participants.accountsOf(participant.oid).map(({ username, role }) => ({ username, role })),
      waiting: inbox.waiting(participant.oid),
    })),
  }));

  routes.post(`${ADMIN_BASE}/participants`, async (request, reply) => {
    const { username, role, oid: wanted, ...settings } = checkParticipant(request.body, "The participant");
    if (wanted && directory.records.get("revocation", wanted)?.body.deleted) {
      throw new VidalError("CONFLICT", `oid: the platform has removed ${wanted} for good. Use the next number.`);
    }
    const password = randomPassword();
    const account = { username, role, passwordHash: await hashPassword(password) };
    const revoked = directory.records.all("revocation").map(({ body }) => body.oid);
    const oid = await participants.add({ ...settings, oid: wanted }, account, revoked);
    await ownEntry.update();
    return reply.code(201).send({ oid, url: clientUrl(lagemodul), username, password } satisfies NewAccount);
  });

  routes.delete<{ Params: { oid: string } }>(`${ADMIN_BASE}/participants/:oid`, async (request, reply) => {
    await participants.remove(request.params.oid);
    await ownEntry.update();
    return reply.code(204).send();
  });

  routes.post(`${ADMIN_BASE}/connection-test`, async () => ({
    accesses: await Promise.all(
      platform.status().map(async ({ url, node, reason }): Promise<AccessTest> => {
        return { url, ...(node && !reason ? await probes.test(node) : { passed: false, milliseconds: 0, reason }) };
      }),
    ),
  }));

  routes.post(`${ADMIN_BASE}/courier/export`, (request) => {
    const { to, after = 0 } = checkExport(request.body ?? {}, "The request");
    return exportForCourier(lagemodul, to, after);
  });

  routes.post(`${ADMIN_BASE}/courier/import`, (request) => {
    const { envelopes, records } = checkImport(request.body, "The courier's batch");
    return importFromCourier(lagemodul, envelopes, records);
  });
}
