/** Runs the subcommands of `vidal admin` for a node's status, the register, connection tests, keys and notices. */
import type { RegisteredLagemodul } from "../../common/admin/api/node-schemas.js";
import { hasCode, VidalError } from "../../common/base/errors.js";
import type { ConnectionTestResult } from "../../common/protocol/link/wire-format.js";
import type { PlatformAdminOptions } from "../connect/admin-options.js";
import { asPlatformAdmin, resolveOid } from "../connect/as-administrator.js";
import { formatTable, formatTime } from "../output/format.js";
import { oneLine, printResult } from "../output/print.js";
import { downtimeText, printConnectionTests } from "../output/status-text.js";

const TESTS_AT_ONCE = 20;

export async function showNodeStatus(options: PlatformAdminOptions): Promise<void> {
  const node = await asPlatformAdmin(options, (admin) => admin.status());
  const peers = node.peers.map(({ url, oid, linked, federated, reason }) => [
    url,
    oid,
    linked ? "linked" : `DOWN. ${reason ?? ""}`,
    federated ? "messages cross" : "NO MESSAGE CROSSES. Check both brokers and the link between them.",
  ]);
  const lines = [
    `Node ${node.oid} (${oneLine(node.name)}), version ${node.version}, at ${formatTime(node.time)}`,
    `Broker:  ${node.broker.accepting ? "takes messages" : `DOWN. ${node.broker.reason}`}`,
    `Records: ${node.records.count}, fingerprint ${node.records.fingerprint}`,
    ...(node.twins ?? []).map(
      ({ lagemodul, address }) =>
        `ALARM: A second Lagemodul at ${address} uses the certificate of ${lagemodul}. Call its operator.`,
    ),
  ];
  printResult(
    options,
    node,
    `${lines.join("\n")}\n\n${formatTable(["Peer", "OID", "State", "Federation"], peers, "It has no peers.")}`,
  );
}

export async function listRegister(options: PlatformAdminOptions): Promise<void> {
  const lagemodule = await asPlatformAdmin(options, (admin) => admin.register());
  const rows = lagemodule
    .toSorted((a, b) => a.oid.localeCompare(b.oid, "en", { numeric: true }))
    .flatMap(({ oid, name, state, narrow, queueDepth, certificate, lastSeenAt, participants }) => [
      [
        oid,
        name,
        narrow ? `${state} (narrow)` : state,
        queueDepth,
        certificate.notAfter.slice(0, 10),
        state === "away" && lastSeenAt ? `last seen ${formatTime(lastSeenAt)}` : "",
      ],
      ...participants.map(({ oid, systemName, status, downtime }) => [
        `  ${oid}`,
        `  ${systemName}`,
        status,
        "",
        "",
        downtime && downtime.until > Date.now() ? downtimeText(downtime) : "",
      ]),
    ]);
  const head = ["OID", "Name", "State", "Queue", "Certified until", ""];
  printResult(options, { lagemodule }, formatTable(head, rows, "No Lagemodul has registered yet."));
}

function holderOf(lagemodule: RegisteredLagemodul[], oid: string): string | undefined {
  for (const { oid: own, name, operator, participants } of lagemodule) {
    if (own === oid) return oneLine(`${name} with all its participants`);
    const participant = participants.find((each) => each.oid === oid);
    if (participant) return oneLine(`${participant.systemName} of ${operator.operatorName}`);
  }
  return undefined;
}

export function revokeCertificates(
  name: string,
  options: PlatformAdminOptions & { unregistered?: boolean },
): Promise<void> {
  const oid = resolveOid(options, name);
  return asPlatformAdmin(options, async (admin) => {
    const holder = holderOf(await admin.register(), oid);
    await admin.revoke(oid, { unregistered: options.unregistered });
    const text = `${holder ? `${oid} (${holder})` : oid} is shut out until it has a new certificate.`;
    printResult(options, { oid, holder, state: "revoked" }, text);
  });
}

export function removeFromRegister(name: string, options: PlatformAdminOptions & { yes?: boolean }): Promise<void> {
  const oid = resolveOid(options, name);
  return asPlatformAdmin(options, async (admin) => {
    const holder = holderOf(await admin.register(), oid);
    const who = holder ? `${oid} (${holder})` : oid;
    if (!options.yes) {
      const remedy = `Add --yes to do it, or use "vidal admin revoke", which a new certificate undoes.`;
      throw new VidalError("INVALID_REQUEST", `This would remove ${who} for good. ${remedy}`);
    }
    await admin.remove(oid);
    printResult(options, { oid, holder, state: "removed" }, `${who} is removed for good.`);
  });
}

export function testConnectionsToNode(name: string | undefined, options: PlatformAdminOptions): Promise<void> {
  return asPlatformAdmin(options, async (admin) => {
    // A node has a `lastSeenAt` only for the Lagemodule that use it.
    const usesNode = ({ state, lastSeenAt }: RegisteredLagemodul): boolean =>
      lastSeenAt !== undefined && state !== "removed" && state !== "revoked";
    const oids = name ? [resolveOid(options, name)] : (await admin.register()).filter(usesNode).map(({ oid }) => oid);
    const run = (oid: string): Promise<ConnectionTestResult> =>
      admin.testConnection(oid).catch((error: unknown) => {
        if (!hasCode(error, "NOT_FOUND")) throw error;
        return { passed: false, milliseconds: 0, reason: error.message };
      });
    const tests: (ConnectionTestResult & { oid: string })[] = [];
    while (oids.length > 0) {
      const next = oids.splice(0, TESTS_AT_ONCE);
      tests.push(...(await Promise.all(next.map(async (oid) => ({ oid, ...(await run(oid)) })))));
    }
    printConnectionTests(options, tests, "Lagemodul", ({ oid }) => oid);
  });
}

export async function rotateKeys(name: string | undefined, options: PlatformAdminOptions): Promise<void> {
  const subtree = name === undefined ? undefined : resolveOid(options, name);
  await asPlatformAdmin(options, (admin) => admin.rotateKeys(subtree));
  const who = subtree ? `Each Lagemodul for ${subtree}` : "Every Lagemodul";
  printResult(options, { subtree }, `${who} replaces its keys now, or when it returns.`);
}

export async function sendNotice(
  subject: string,
  text: string,
  options: PlatformAdminOptions & { to?: string },
): Promise<void> {
  const to = options.to === undefined ? undefined : resolveOid(options, options.to);
  const sent = await asPlatformAdmin(options, (admin) => admin.sendNotice({ subject, text, to }));
  printResult(
    options,
    sent,
    `The notice goes to ${to ?? "every participant"}. Whoever is away gets it on returning within a day.`,
  );
}
