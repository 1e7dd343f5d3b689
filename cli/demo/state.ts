import { existsSync } from "node:fs";
import { mkdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { VidalError } from "../../common/base/errors.js";
import { DEFAULT_ROOT_OID } from "../../common/protocol/address/oid.js";
import { hashPassword, randomPassword } from "../../common/protocol/pki/password.js";
import { writeJson } from "../files/durable-file.js";
import { DEFAULT_PORT } from "./layout.js";

const FORMAT = 1;

/** What a second start on the same folder needs to resume. */
export interface DemoState {
  format: number;
  port: number;
  rootOid: string;
  secrets: Record<string, { password: string; hash: string }>;
}

const fileOf = (dir: string): string => join(dir, "state.json");

export async function readDemoState(dir: string, asked: { port?: number; rootOid?: string }): Promise<DemoState> {
  const fresh: DemoState = {
    format: FORMAT,
    port: DEFAULT_PORT,
    rootOid: asked.rootOid ?? DEFAULT_ROOT_OID,
    secrets: {},
  };
  const state = existsSync(fileOf(dir)) ? (JSON.parse(await readFile(fileOf(dir), "utf8")) as DemoState) : fresh;
  const refusal = (problem: string): VidalError =>
    new VidalError("INVALID_CONFIGURATION", `The demo in ${dir} ${problem}, or choose another --dir.`);
  if (state.format > FORMAT) throw refusal("was made by a newer release. Install that");
  if (asked.rootOid !== undefined && asked.rootOid !== state.rootOid) {
    throw refusal(`has the root OID ${state.rootOid}. Leave out --root-oid`);
  }
  return { ...state, port: asked.port ?? state.port };
}

/** Gives a random password to each of `names` that has none, and saves the state. */
export async function saveDemoState(dir: string, state: DemoState, names: string[]): Promise<void> {
  await Promise.all(
    names.map(async (name) => {
      const password = randomPassword();
      state.secrets[name] ??= { password, hash: await hashPassword(password) };
    }),
  );
  await mkdir(dir, { recursive: true, mode: 0o700 });
  await writeJson(fileOf(dir), state);
}
