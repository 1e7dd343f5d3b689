/** The demo's two Lagebilder. Each is a further participant of its Lagemodul, with one user who may do everything. */
import { ADMINISTRATOR } from "../../common/admin/accounts/users-and-roles.js";
import { openAccounts } from "../../lagebild/accounts.js";
import type { ProcessSpec } from "../supervisor/process-spec.js";
import type { DemoConfigurations } from "./configuration.js";
import { SAMPLE_LABELS } from "./exercises/sample-catalogue.js";
import { filesOf, type DemoLayout } from "./layout.js";
import type { DemoManifest } from "./manifest.js";
import { serviceSpec } from "./service-process.js";

const USERNAME = "demo";

/** The name of the user's password among the demo's secrets. */
export const LAGEBILD_SECRET = "lagebild-user";

export function lagebildSpecs({ dir, lagebilder }: DemoLayout, configurations: DemoConfigurations): ProcessSpec[] {
  return lagebilder.map(({ name, port, operator }) => {
    const dataDir = filesOf(dir, name).dir;
    const config = (): object => ({
      dataDir,
      operator,
      lagemodul: configurations.profile(name),
      listen: { port },
      labels: SAMPLE_LABELS,
    });
    const spec = serviceSpec(dir, { name, command: "lagebild", ports: [port], config });
    const prepare = async (): Promise<void> => {
      const accounts = await openAccounts(dataDir);
      const user = {
        fullName: "Lagedienst",
        roles: [ADMINISTRATOR],
        password: configurations.password(LAGEBILD_SECRET),
      };
      if (!accounts.store.damage && accounts.users().length === 0) await accounts.createUser(USERNAME, user);
      accounts.close();
      await spec.prepare?.();
    };
    return { ...spec, prepare };
  });
}

export function lagebildConsoles(
  { lagebilder }: DemoLayout,
  configurations: DemoConfigurations,
): DemoManifest["consoles"] {
  const signIn = { username: USERNAME, password: configurations.password(LAGEBILD_SECRET) };
  return Object.fromEntries(
    lagebilder.map(({ name, port }) => [
      name,
      { url: `http://127.0.0.1:${port}`, ...signIn, oid: configurations.profile(name).oid },
    ]),
  );
}

/** Returns the OIDs of the Lagebilder by their names. */
export function lagebilderIn({ consoles }: DemoManifest): Record<string, string> {
  return Object.fromEntries(
    Object.entries(consoles).flatMap(([name, { oid }]) => (oid && name.startsWith("lagebild") ? [[name, oid]] : [])),
  );
}
