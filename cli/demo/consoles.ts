/** The demo's consoles. Each service's administrator `demo` signs in with one password that the demo made up. */
import { withAccounts } from "../../common/admin/management/on-host.js";
import type { ProcessSpec } from "../supervisor/process-spec.js";
import type { DemoLayout } from "./layout.js";
import type { DemoManifest } from "./manifest.js";

const USERNAME = "demo";

/** The name of the consoles' password among the demo's secrets. */
export const CONSOLE_SECRET = "console-user";

/** Returns the `console` part of a process's configuration, if the process has a console. */
export function consoleConfigOf({ consoles }: DemoLayout, name: string): object | undefined {
  return name in consoles ? { console: { listen: { port: consoles[name] } } } : undefined;
}

/** Extends `spec`, so that the administrator gets the password before the service starts, unless it has one. */
export function withConsoleUser(spec: ProcessSpec, password: string): ProcessSpec {
  const prepare = async (): Promise<void> => {
    await spec.prepare?.();
    await withAccounts(spec.dir, async (accounts) => {
      if (!accounts.store.damage && accounts.find(USERNAME)?.hasPassword === false)
        await accounts.setPassword(USERNAME, password);
    });
  };
  return { ...spec, prepare };
}

export function serviceConsoles({ consoles }: DemoLayout, password: string): DemoManifest["consoles"] {
  return Object.fromEntries(
    Object.entries(consoles).map(([name, port]) => [
      name,
      { url: `http://127.0.0.1:${port}`, username: USERNAME, password },
    ]),
  );
}
