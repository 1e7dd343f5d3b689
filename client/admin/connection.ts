import { existsSync } from "node:fs";
import type { Readable } from "node:stream";
import { Type } from "typebox";
import { readConfig, readTlsFiles } from "../../common/base/config/config-file.js";
import { hasCode, VidalError } from "../../common/base/errors.js";
import { JsonConnection, type CallOptions } from "../../common/protocol/http/json-connection.js";
import { ADMIN_BASE, AdminProfile } from "../../common/admin/api/profile.js";
import type { CertificateRole } from "../../common/protocol/pki/trust.js";

const SavedSession = Type.Object({
  url: Type.String(),
  token: Type.Optional(Type.String()),
  deviceToken: Type.Optional(Type.String()),
});

/** Where `vidal account sign-in` keeps a profile's session. */
export const sessionFileOf = (profileFile: string): string => `${profileFile}.session`;

export function readSavedSession(profileFile: string, url: string): { token?: string; deviceToken?: string } {
  const file = sessionFileOf(profileFile);
  const saved = existsSync(file) ? readConfig(file, SavedSession) : undefined;
  return saved?.url === url ? saved : {};
}

/** With the session that `vidal account sign-in` has left beside the file, if there is one. */
export function readAdminProfile(file: string): AdminProfile {
  const profile = readConfig(file, AdminProfile);
  return { ...profile, token: profile.token ?? readSavedSession(file, profile.url).token };
}

type Query = Record<string, string | number | undefined>;

export type Call = <T>(
  method: string,
  path: string[],
  body?: object,
  options?: { query?: Query; timeoutMs?: number },
) => Promise<T>;

export interface AdminConnection {
  call: Call;
  download: (path: string[], body: object, signal: AbortSignal) => Promise<Readable>;
  close: () => Promise<void>;
}

function urlOf(path: string[], query: Query = {}): string {
  const given = Object.entries(query).filter(([, value]) => value !== undefined);
  const search = new URLSearchParams(given.map(([name, value]): [string, string] => [name, String(value)])).toString();
  return [ADMIN_BASE, ...path.map(encodeURIComponent)].join("/") + (search && `?${search}`);
}

/** Calls to one management port. A profile with a password signs in when it has to. */
export function openAdminConnection(profile: AdminProfile, serverRole?: CertificateRole): AdminConnection {
  const { url, cert, key, username: name, password } = profile;
  if ((cert === undefined) !== (key === undefined) || (password !== undefined && name === undefined)) {
    const rule = `An administrator's profile needs "cert" and "key" together, and "username" beside "password".`;
    throw new VidalError("INVALID_CONFIGURATION", `${rule} Add what is missing.`);
  }
  const connection = new JsonConnection({ url, pem: readTlsFiles(profile), serverRole });
  let session: Promise<{ token: string }> | undefined;

  async function authorised<T>(send: (headers: CallOptions["headers"]) => Promise<T>): Promise<T> {
    const sendWith = (token?: string): Promise<T> => send(token ? { authorization: `Bearer ${token}` } : {});
    if (password === undefined) return sendWith(profile.token);
    for (let renewed = session === undefined; ; renewed = true) {
      const used = (session ??= connection.call("POST", urlOf(["session"]), { body: { name, password } }));
      const forget = (): void => void (session === used && (session = undefined));
      const { token } = await used.catch((error: unknown) => {
        forget();
        throw error;
      });
      try {
        return await sendWith(token);
      } catch (error) {
        if (renewed || !hasCode(error, "UNAUTHORIZED")) throw error;
        forget();
      }
    }
  }

  return {
    call: (method, path, body, { query, timeoutMs } = {}) =>
      authorised((headers) => connection.call(method, urlOf(path, query), { body, headers, timeoutMs })),
    download: (path, body, signal) =>
      authorised((headers) => connection.stream("POST", urlOf(path), { body, headers, signal })),
    close: () => connection.close(),
  };
}
