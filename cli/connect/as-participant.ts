/**
 * Connects to a Lagemodul as a participant. Every start of `vidal` loads this file, so it loads the SDK only when
 * needed.
 */
import type { Command } from "commander";
import type { VidalClient } from "../../client/client.js";
import { VidalError } from "../../common/base/errors.js";
import { demoEntryNamed, demoOidNamed, readDemoManifest } from "../demo/manifest.js";
import type { OutputOptions } from "../output/print.js";

export interface ParticipantOptions {
  demo?: string;
  as?: string;
  profile?: string;
}

export type ParticipantCommandOptions = ParticipantOptions & OutputOptions;

export interface ParticipantConnection {
  client: VidalClient;
  /** Returns the OID for what a person typed: an OID, `ldd`, `ldb`, a name in the demo, or outside it `lagemodul`. */
  oidOf: (name: string) => Promise<string>;
}

/** Adds the options that say as which participant a command acts. */
export function withParticipantOptions(command: Command): Command {
  return command
    .option("--demo <dir>", "the folder of a running demo")
    .option("--as <name>", "the demo participant to act as, such as mettmann")
    .option("--profile <file>", "outside the demo: a JSON file with oid, url, username, password, ca, cert and key");
}

/** Runs `work` as the participant that the options name, and closes the connection afterwards. */
export async function asParticipant<T>(
  options: ParticipantOptions,
  work: (connection: ParticipantConnection) => Promise<T>,
): Promise<T> {
  const [{ readProfile, VidalClient }, { isOid }] = await Promise.all([
    import("../../client/index.js"),
    import("../../common/protocol/address/oid.js"),
  ]);
  const demo = options.demo === undefined ? undefined : readDemoManifest(options.demo);
  const profile = options.profile
    ? readProfile(options.profile)
    : demo && options.as && demoEntryNamed(demo.participants, options.as);
  if (!profile) throw new VidalError("INVALID_REQUEST", "Say who you are: --demo DIR --as NAME, or --profile FILE.");
  const client = new VidalClient(profile, { retrySeconds: 5 });
  const oidOf = async (name: string): Promise<string> => {
    if (isOid(name)) return name;
    if (demo) return demoOidNamed(demo, name);
    if (name === "lagemodul") return (await client.account()).lagemodul;
    if (name !== "ldd" && name !== "ldb") {
      throw new VidalError("UNKNOWN_DESTINATION", `"${name}" is no OID. Look it up with "vidal registry".`);
    }
    const oid = (await client.account()).services[name];
    if (oid) return oid;
    const remedy = `Have its operator set "services.${name}" to the OID that "vidal registry" shows.`;
    throw new VidalError("UNKNOWN_DESTINATION", `Your Lagemodul knows no ${name.toUpperCase()}. ${remedy}`);
  };
  try {
    return await work({ client, oidOf });
  } finally {
    await client.close();
  }
}
