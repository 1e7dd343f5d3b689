import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "@jest/globals";
import { handInOf } from "../../client/archive.js";
import { exportArchive } from "../../ldd/export/export.js";
import { describeWithRelease, releasedVidal } from "../released/release.js";
import { archiveOf, createPki, KOELN, LAGE, LDD, METTMANN, newFolder, numberedReports } from "./signed-messages.js";

const run = promisify(execFile);

describeWithRelease("with the released verifier", () => {
  test("an archive with a hand-in, and an export with a gap, still verify", async () => {
    const { sender, archivist } = createPki();
    const [first, second, , fourth] = await numberedReports(await sender("Kreis Mettmann", METTMANN), 4);
    const koeln = await sender("Stadt Köln", KOELN);
    const handIn = await koeln.sign(handInOf(second), { type: "vidal_reports/done", tags: ["hand-in"] });
    const archive = await archiveOf([first, fourth, handIn, second]);
    const config = join(archive.dir, "ldd.json");
    const lagemodul = { oid: LDD, url: "https://127.0.0.1:1", username: "ldd", password: "-", ...archivist.files };
    writeFileSync(config, JSON.stringify({ dataDir: ".", lagemodul }));
    const out = newFolder();
    const { gaps } = await exportArchive(archive, archivist, { selection: { lage: LAGE }, out, pdf: false });
    expect(gaps).toEqual([{ lage: LAGE, missingNumbers: [2] }]);

    const released = async (...args) => (await run(process.execPath, [releasedVidal(), "ldd", ...args])).stdout;
    expect(await released("verify", "--config", config)).toContain("The archive is intact: 4 entries");
    expect(await released("verify-export", out, "--ca", archivist.files.ca)).toContain(
      "The export is intact: 3 entries",
    );
  });
});
