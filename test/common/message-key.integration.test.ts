import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { expect, test } from "@jest/globals";

test("exporting new keys never hangs, wherever a garbage collection falls", async () => {
  const script = `import { newMessageKey } from "${new URL("../../dist/lagemodul/register/message-key.js", import.meta.url)}";
    const keys = new Set();
    for (let i = 0; i < 300; i++) {
      const key = newMessageKey();
      for (let again = 0; again < 100; again++) keys.add(key.export({ format: "jwk" }).d);
    }
    console.log(keys.size);`;
  const args = ["--max-semi-space-size=1", "--input-type=module", "-e", script];
  const { stdout } = await promisify(execFile)(process.execPath, args, { timeout: 60_000, killSignal: "SIGKILL" });
  expect(stdout.trim()).toBe("300");
});
