/** Runs `vidal doctor`: checks a Lagemodul's machine, then each route to a node, and then sends test messages. */
import { readConfig } from "../../common/base/config/config-file.js";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import { loadCredentials, type Credentials } from "../../common/protocol/pki/trust.js";
import { agreedOffset, CLOCK_ALARM_MS } from "../../lagemodul/clock/clock.js";
import { isStandalone, LagemodulConfig } from "../../lagemodul/config.js";
import { dataDirOf, StandaloneConfig } from "../../lagemodul/standalone/config.js";
import { demoEntryNamed, lagemodulProcessName, readDemoManifest } from "../demo/manifest.js";
import { oneLine, printResult, type OutputOptions } from "../output/print.js";
import {
  checkCertificate,
  checkDataFolder,
  checkLagemodulRuns,
  checkParticipants,
  checkStandalonePort,
  type CheckResult,
} from "./machine-checks.js";
import { RouteCheck } from "./route-checks.js";

export interface DoctorOptions extends OutputOptions {
  config?: string;
  demo?: string;
  lagemodul?: string;
}

export interface DoctorFinding {
  step: string;
  /** The route's address, for a step on the way to a node. */
  route?: string;
  state: "ok" | "warning" | "broken";
  /** What the step found. Unless the state is ok, the text also gives the remedy. */
  text: string;
}

interface CheckedRoute {
  name: string;
  check: RouteCheck;
  findings: DoctorFinding[];
}

const isBroken = ({ state }: DoctorFinding): boolean => state === "broken";

async function runStep(
  step: string,
  check: () => Promise<CheckResult> | CheckResult,
  route?: string,
): Promise<DoctorFinding> {
  try {
    const { text, warning } = await check();
    return { step, route, state: warning ? "warning" : "ok", text };
  } catch (error) {
    return { step, route, state: "broken", text: errorMessage(error) };
  }
}

async function runStepsUntilBroken(
  steps: Record<string, () => Promise<CheckResult> | CheckResult>,
  route?: string,
): Promise<DoctorFinding[]> {
  const findings: DoctorFinding[] = [];
  for (const [step, check] of Object.entries(steps)) {
    findings.push(await runStep(step, check, route));
    if (findings.some(isBroken)) break;
  }
  return findings;
}

function checkClock(offsetsMs: number[]): CheckResult {
  if (offsetsMs.length === 0) return { text: "No node told its time, so the clock is unchecked.", warning: true };
  const agreed = agreedOffset(offsetsMs);
  const largest = Math.max(...offsetsMs.map(Math.abs));
  const seconds = Math.round(largest / 1000);
  if (Math.abs(agreed) > CLOCK_ALARM_MS) {
    throw new Error(
      `This machine's clock is ${seconds} s ${agreed > 0 ? "behind" : "ahead of"} the nodes'. Set it by NTP.`,
    );
  }
  if (largest <= CLOCK_ALARM_MS) return { text: `Within ${Math.max(seconds, 1)} s of the nodes'.` };
  return { text: `One node's clock differs by ${seconds} s. Tell the platform's operators.`, warning: true };
}

/**
 * Checks all routes, even if one is broken. Then, for each access, it sends a test message over the first route that
 * works.
 */
async function examineNetwork(
  config: LagemodulConfig,
  credentials: Credentials,
  file: string,
): Promise<DoctorFinding[]> {
  const accesses = await Promise.all(
    config.accesses.map(({ routes }) =>
      Promise.all(
        routes.map(async (route): Promise<CheckedRoute> => {
          // A proxy's address may hold a password, which must not be printed.
          const name = route.proxy ? `${route.url} through ${route.proxy.replace(/\/\/.*@/, "//")}` : route.url;
          const check = new RouteCheck(route, credentials);
          return { name, check, findings: await runStepsUntilBroken(check.steps, name) };
        }),
      ),
    ),
  );
  // Each node counts once, however many routes lead to it.
  const offsetsMs = accesses.flatMap((routes) => routes.flatMap(({ check }) => check.clockOffsetMs ?? []).slice(0, 1));
  const clock = await runStep("clock", () => checkClock(offsetsMs));
  const service = await runStep("Lagemodul", () => checkLagemodulRuns(config, credentials, file));
  const working = accesses.flatMap((routes) => routes.find(({ findings }) => !findings.some(isBroken)) ?? []);
  const tests = await Promise.all(
    isBroken(service)
      ? []
      : working.map(({ name, check }) => runStep("test message", () => check.sendTestMessage(), name)),
  );
  await Promise.all(accesses.flat().map(({ check }) => check.close()));
  return [clock, ...accesses.flat().flatMap(({ findings }) => findings), service, ...tests];
}

/** A standalone Lagemodul has no nodes and makes its own certificates, so neither is checked. */
function examineStandalone(file: string): Promise<DoctorFinding[]> {
  let config!: StandaloneConfig;
  return runStepsUntilBroken({
    configuration: () => {
      config = readConfig(file, StandaloneConfig);
      return { text: `${file} is a valid standalone file.` };
    },
    "data folder": () => checkDataFolder(dataDirOf(file, config)),
    port: () => checkStandalonePort(config.listen, file),
  });
}

export async function examine(file: string): Promise<DoctorFinding[]> {
  try {
    if (isStandalone(file)) return await examineStandalone(file);
  } catch {
    // The step "configuration" below reports why the file cannot be read.
  }
  let config!: LagemodulConfig;
  let credentials!: Credentials;
  const machineFindings = await runStepsUntilBroken({
    configuration: () => {
      config = readConfig(file, LagemodulConfig);
      return { text: `${file} is valid.` };
    },
    certificates: () => {
      credentials = loadCredentials(config.tls, "lagemodul");
      return checkCertificate(credentials);
    },
    participants: () => checkParticipants(config, credentials),
    "data folder": () => checkDataFolder(config.dataDir),
  });
  return machineFindings.some(isBroken)
    ? machineFindings
    : [...machineFindings, ...(await examineNetwork(config, credentials, file))];
}

function findingsText(findings: DoctorFinding[], broken: DoctorFinding | undefined): string {
  const lines: string[] = [];
  for (const [i, { step, route, state, text }] of findings.entries()) {
    if (route !== findings[i - 1]?.route) {
      lines.push("");
      if (route) lines.push(route);
    }
    const label = state === "ok" ? state : state.toUpperCase();
    lines.push(`  ${label.padEnd(9)}${step.padEnd(15)}${oneLine(text)}`);
  }
  const place = broken?.route ? ` (${broken.route})` : "";
  const verdict = broken ? `First broken step: ${broken.step}${place}. ${oneLine(broken.text)}` : "Every step works.";
  return [...lines, "", verdict].join("\n");
}

export async function runDoctor(options: DoctorOptions): Promise<void> {
  const { demo, lagemodul } = options;
  const file =
    options.config ??
    (demo && lagemodul && demoEntryNamed(readDemoManifest(demo).processes, lagemodulProcessName(lagemodul)).config);
  if (!file)
    throw new VidalError("INVALID_REQUEST", "Name the Lagemodul: --config FILE, or --demo DIR --lagemodul NAME.");
  const findings = await examine(file);
  const broken = findings.find(isBroken);
  printResult(options, { broken, findings }, findingsText(findings, broken));
  if (broken) process.exitCode = 1;
}
