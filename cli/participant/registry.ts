import type { RegistryEntry } from "../../common/protocol/http/client-api.js";
import { asParticipant, type ParticipantCommandOptions } from "../connect/as-participant.js";
import { formatTable } from "../output/format.js";
import { printResult } from "../output/print.js";
import { downtimeText } from "../output/status-text.js";

const folded = (text: string): string => text.normalize("NFC").toLowerCase();

export async function listRegistry(search: string | undefined, options: ParticipantCommandOptions): Promise<void> {
  const matches = ({ id, ags = "", systemName, operatorName, operatorShortName }: RegistryEntry): boolean =>
    [id, ags, systemName, operatorName, operatorShortName].some((text) => folded(text).includes(folded(search ?? "")));
  const entries = (await asParticipant(options, ({ client }) => client.registry()))
    .filter(matches)
    .sort((a, b) => a.id.localeCompare(b.id, "en", { numeric: true }));
  const rows = entries.map(({ id, systemName, operatorName, status, techSupport, downtime }) => [
    id,
    systemName,
    operatorName,
    status,
    techSupport.phone,
    downtimeText(downtime),
  ]);
  const head = ["OID", "System", "Operator", "Status", "Support", ""];
  printResult(options, { entries }, formatTable(head, rows, "No entry matches."));
}
