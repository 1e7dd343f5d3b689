import { once } from "node:events";
import { rmSync } from "node:fs";

export default async function stopDemo() {
  if (!globalThis.sharedDemo) return;
  const { demo, dir } = globalThis.sharedDemo;
  if (demo.kill("SIGINT")) await once(demo, "exit");
  if (!process.env.VIDAL_KEEP_DEMO) rmSync(dir, { recursive: true, force: true });
}
