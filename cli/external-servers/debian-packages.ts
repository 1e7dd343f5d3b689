import { mkdir, readdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { runProgram } from "./run-program.js";

const TIMEOUT_SECONDS = 900;
const SERVER_PACKAGE = /^(rabbitmq-server$|erlang-|redis-)/;
const LIBRARY_PACKAGE = /^(lib(?!python|perl)|zlib)/;

/** The system's hooks would refresh or clean the system's own caches, which this must leave alone. */
const APT_CONFIG = `
#clear APT::Update::Pre-Invoke;
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
Acquire::Languages "none";
Acquire::Retries "3";
Debug::NoLocking "true";
`;

/** Unpacks the servers' packages into `root`, with every library they need and this machine lacks. Needs no root. */
export async function unpackPackages(workDir: string, root: string, progress: (line: string) => void): Promise<void> {
  const apt = await privateApt(workDir);

  progress("Reading the package lists");
  // One unreachable source fails the whole update, though the others may have all that is needed.
  const updateProblem = await apt(["update", "--error-on=any"]).then(
    () => "",
    (error: Error) => `${error.message}\n`,
  );
  const plan = await apt(["install", "--simulate", "--no-install-recommends", "rabbitmq-server", "redis-server"]).catch(
    (error: Error) => Promise.reject(new Error(updateProblem + error.message)),
  );
  const installed = await runProgram("dpkg-query", ["--show", "--showformat=${Package} ${Architecture} ${Status}\n"], {
    timeoutSeconds: TIMEOUT_SECONDS,
  });
  const packages = packagesToUnpack(plan, installed);

  progress(`Downloading ${packages.length} packages`);
  await apt(["download", ...packages]);

  progress("Unpacking them");
  for (const file of (await readdir(workDir)).filter((name) => name.endsWith(".deb"))) {
    await runProgram("dpkg-deb", ["--extract", join(workDir, file), root], { timeoutSeconds: TIMEOUT_SECONDS });
  }
}

/**
 * Picks from apt's plan for an empty machine. The servers' own packages are always taken, since Erlang cannot be split
 * over two folders. Tools that only the system services use, such as logrotate, never are.
 */
export function packagesToUnpack(plan: string, installedPackages: string): string[] {
  const installed = new Set(installedPackages.match(/^\S+ \S+(?= \S+ ok installed$)/gm));
  return [...plan.matchAll(/^Inst (\S+) .*\[(\S+)\]\)/gm)].flatMap(([, name = "", architecture = ""]) => {
    const missingLibrary = LIBRARY_PACKAGE.test(name) && !installed.has(`${name} ${architecture}`);
    return SERVER_PACKAGE.test(name) || missingLibrary ? [name] : [];
  });
}

/** An apt-get with the system's sources and proxy, but with its own lists and no package installed. */
async function privateApt(workDir: string): Promise<(args: string[]) => Promise<string>> {
  await mkdir(join(workDir, "lists/partial"), { recursive: true });
  await mkdir(join(workDir, "cache/archives/partial"), { recursive: true });
  await writeFile(join(workDir, "status"), "");
  await writeFile(join(workDir, "apt.conf"), APT_CONFIG);
  const settings = [
    ...["--quiet", "--config-file", join(workDir, "apt.conf")],
    ...["--option", `Dir::State::Lists=${join(workDir, "lists")}`],
    ...["--option", `Dir::State::status=${join(workDir, "status")}`],
    ...["--option", `Dir::Cache=${join(workDir, "cache")}`],
  ];
  const options = { cwd: workDir, env: { LC_ALL: "C" }, timeoutSeconds: TIMEOUT_SECONDS };
  return (args) => runProgram("apt-get", [...settings, ...args], options);
}
