/**
 * Downloads the Debian packages of RabbitMQ, Erlang and Redis, and extracts them into a folder.
 *
 * apt-get runs with the system's sources and proxy, but keeps its package lists and its cache in a work folder, so it
 * needs no root. It is also given an empty status file, which makes it believe that nothing is installed. A simulated
 * installation then lists every package that the servers depend on. Of these, the servers' own packages and the
 * libraries that this machine lacks are downloaded. They are extracted with dpkg-deb, which runs none of their scripts.
 */
import { mkdir, readdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { runProgram } from "./run-program.js";

const TIMEOUT_SECONDS = 900;
const SERVER_PACKAGE = /^(rabbitmq-server$|erlang-|redis-)/;
const LIBRARY_PACKAGE = /^(lib(?!python|perl)|zlib)/;

/** This configuration turns off the system's apt hooks, which would refresh or clean the system's own caches. */
const APT_CONFIG = `
#clear APT::Update::Pre-Invoke;
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
Acquire::Languages "none";
Acquire::Retries "3";
Debug::NoLocking "true";
`;

export async function unpackPackages(workDir: string, root: string, progress: (line: string) => void): Promise<void> {
  const apt = await privateApt(workDir);

  progress("Reading the package lists");
  // One unreachable source fails the whole update, though the other sources may have all that is needed. So the error
  // is kept, and shown only if the next step fails too.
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
 * Picks the packages to unpack from `plan`, the output of apt's simulated installation on an empty machine. The
 * servers' own packages are taken even if some are installed, since Erlang cannot be split over two folders. Tools that
 * only the system services use, such as logrotate, are never taken.
 */
export function packagesToUnpack(plan: string, installedPackages: string): string[] {
  const installed = new Set(installedPackages.match(/^\S+ \S+(?= \S+ ok installed$)/gm));
  return [...plan.matchAll(/^Inst (\S+) .*\[(\S+)\]\)/gm)].flatMap(([, name = "", architecture = ""]) => {
    const missingLibrary = LIBRARY_PACKAGE.test(name) && !installed.has(`${name} ${architecture}`);
    return SERVER_PACKAGE.test(name) || missingLibrary ? [name] : [];
  });
}

/** Returns a function that runs apt-get with its state in `workDir`. */
async function privateApt(workDir: string): Promise<(args: string[]) => Promise<string>> {
  await mkdir(join(workDir, "lists/partial"), { recursive: true });
  await mkdir(join(workDir, "cache/archives/partial"), { recursive: true });
  await writeFile(join(workDir, "status"), "");
  await writeFile(join(workDir, "apt.conf"), APT_CONFIG);
  const folders = [
    `Dir::State::Lists=${join(workDir, "lists")}`,
    `Dir::State::status=${join(workDir, "status")}`,
    `Dir::Cache=${join(workDir, "cache")}`,
  ];
  const settings = [
    "--quiet",
    "--config-file",
    join(workDir, "apt.conf"),
    ...folders.flatMap((each) => ["--option", each]),
  ];
  const options = { cwd: workDir, env: { LC_ALL: "C" }, timeoutSeconds: TIMEOUT_SECONDS };
  return (args) => runProgram("apt-get", [...settings, ...args], options);
}
