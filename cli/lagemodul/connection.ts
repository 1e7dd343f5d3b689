/** Runs `vidal lagemodul status`, `logout`, `login`, `activate` and `connection-test`. */
import type { OperatorOptions } from "../connect/admin-options.js";
import { asLagemodulOperator } from "../connect/as-administrator.js";
import { printResult } from "../output/print.js";
import { lagemodulStatusText, printConnectionTests } from "../output/status-text.js";

export async function showStatus(options: OperatorOptions): Promise<void> {
  const state = await asLagemodulOperator(options, (admin) => admin.status());
  printResult(options, state, lagemodulStatusText(state));
}

export async function logOut(options: OperatorOptions): Promise<void> {
  const state = await asLagemodulOperator(options, (admin) => admin.logOutOfPlatform());
  printResult(options, state, `${state.lagemodul} is logged out. Messages wait until "vidal lagemodul login".`);
}

export async function logIn(options: OperatorOptions): Promise<void> {
  const state = await asLagemodulOperator(options, (admin) => admin.logInToPlatform());
  printResult(options, state, lagemodulStatusText(state));
  if (state.accesses.every((access) => access.state === "down")) process.exitCode = 1;
}

export async function activate(options: OperatorOptions): Promise<void> {
  const state = await asLagemodulOperator(options, (admin) => admin.activate());
  const isLinked = state.accesses.some((access) => access.state !== "down");
  const outcome = isLinked
    ? "This is now the active Lagemodul. Stop the other one, or it keeps standing back with an alarm."
    : "No node has admitted this Lagemodul yet. Leave it running: it takes over when it reaches one.";
  printResult(options, state, `${lagemodulStatusText(state)}\n\n${outcome}`);
  if (!isLinked) process.exitCode = 1;
}

export async function testLagemodulConnections(options: OperatorOptions): Promise<void> {
  const tests = await asLagemodulOperator(options, (admin) => admin.testConnection());
  printConnectionTests(options, tests, "Access", ({ url }) => url);
}
