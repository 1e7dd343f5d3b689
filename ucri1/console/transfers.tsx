/**
 * The console's start page. It lists the transfers that need a telephone call and the latest others, without content.
 */
import type { VNode } from "preact";
import type { VidalClient } from "../../client/index.js";
import { errorMessage } from "../../common/base/errors.js";
import type { Store } from "../../common/base/storage/store.js";
import { waitAtMost } from "../../common/base/time/wait.js";
import {
  ActionButton,
  Badge,
  Card,
  EmptyState,
  formatCount,
  Notice,
  PageError,
  Table,
  TechnicalDetail,
  Time,
  type Column,
  type Tone,
  type Website,
} from "../../common/web/pages/index.js";
import { partnerName, type Partners } from "../partners.js";
import { OPEN_PLEASE_CALL } from "../relay/dispatcher-texts.js";
import type { OutgoingQueues } from "../relay/outgoing-queues.js";
import type { Transfer, TransferState, TransferStore } from "../storage/transfers.js";
import type { BridgePermission } from "./permissions.js";

const LATEST_TRANSFERS_SHOWN = 100;

const STATES: Record<TransferState, [Tone, string]> = {
  waiting: ["info", "unterwegs"],
  retrieved: ["info", "angekommen, noch nicht angenommen"],
  confirming: ["info", "wartet auf das Ergebnis"],
  accepted: ["good", "angenommen"],
  rejected: ["warn", "abgelehnt"],
  failed: ["bad", "nicht übergeben"],
};

const PROTOCOLS: Record<Transfer["protocol"], string> = {
  ucri1: "UCRI 1.0",
  "112-116117": "112–116117",
  incident_transfer: "UCRI2",
  incident_transfer_with_patient: "UCRI2",
  resource_request: "UCRI2, Anforderung",
};

export function OpenBanner({ count }: { count: number }): VNode | null {
  if (count === 0) return null;
  return (
    <Notice tone="bad" title={`${formatCount(count, "Übergabe ist", "Übergaben sind")} ${OPEN_PLEASE_CALL}.`}>
      <a href="/#offen">Zu den offenen Übergaben</a>
    </Notice>
  );
}

function badgeOf({ mustCall, called, state }: Transfer): [Tone, string] {
  if (mustCall) return ["bad", OPEN_PLEASE_CALL];
  if (called) return ["plain", "telefonisch geklärt"];
  return STATES[state];
}

function TransferStateBadge({ transfer }: { transfer: Transfer }): VNode {
  const { note } = transfer;
  const [tone, words] = badgeOf(transfer);
  return (
    <>
      <Badge tone={tone}>{words}</Badge>
      {note && <div class="small">{note}</div>}
    </>
  );
}

function OutageNotice({
  title,
  error,
  waiting,
}: {
  title: string;
  error: string | undefined;
  waiting: number;
}): VNode | null {
  if (!error) return null;
  return (
    <Notice tone="warn" title={title}>
      {formatCount(waiting, "Sendung wartet", "Sendungen warten")}. Verständigen Sie den Betrieb, und telefonieren Sie,
      wenn es eilt.
      <TechnicalDetail text={error} />
    </Notice>
  );
}

function columnsFor(partners: Partners): Column<Transfer>[] {
  const partnerCell = (transfer: Transfer): VNode => {
    const partner = partners.byOid(transfer.partner);
    return (
      <>
        {transfer.direction === "out" ? "an" : "von"} {partnerName(partner)}
        {partner.phone && <div class="nowrap">Tel. {partner.phone}</div>}
      </>
    );
  };
  return [
    { title: "Vorgang", cell: ({ reference }) => reference },
    { title: "Gegenstelle", cell: partnerCell },
    { title: "Stand", cell: (transfer) => <TransferStateBadge transfer={transfer} /> },
    { title: "Art", cell: ({ protocol }) => <span class="nowrap">{PROTOCOLS[protocol]}</span> },
    { title: "Begonnen", cell: ({ startedAt }) => <Time at={startedAt} short seconds /> },
  ];
}

interface TransfersPageDeps {
  store: Store;
  transfers: TransferStore;
  partners: Partners;
  queues: OutgoingQueues;
  client: Pick<VidalClient, "account">;
}

export function addTransfersPage(site: Website<BridgePermission>, deps: TransfersPageDeps): void {
  const { store, transfers, partners, queues, client } = deps;
  const columns = columnsFor(partners);
  const resolveColumn: Column<Transfer> = {
    title: "Erledigen",
    untitled: true,
    cell: ({ id, reference, note = "" }) => (
      <ActionButton action={`/uebergaben/${id}/geklaert`} values={{ note }} label={`Telefonisch geklärt: ${reference}`}>
        Telefonisch geklärt
      </ActionButton>
    ),
  };

  site.page("/", "transfers.read", async (request) => {
    const lagemodulError = await waitAtMost(
      2000,
      client.account().then(() => undefined, errorMessage),
    );
    const open = transfers.needingPhoneCall();
    const body = (
      <>
        <OutageNotice
          title="Das Einsatzleitsystem nimmt nichts an."
          error={queues.system.lastError}
          waiting={queues.system.waitingCount()}
        />
        <OutageNotice
          title="Das Lagemodul ist nicht erreichbar."
          error={lagemodulError ?? queues.network.lastError}
          waiting={queues.network.waitingCount()}
        />
        <Card title="Offene Übergaben" id="offen" flush>
          <Table
            label="Offene Übergaben"
            columns={request.may("transfers.resolve") ? [...columns, resolveColumn] : columns}
            rows={open}
            rowClass={() => "bad"}
            empty={<EmptyState title="Nichts ist offen.">Hier erscheint, was nur ein Anruf klären kann.</EmptyState>}
          />
        </Card>
        <Card title="Letzte Übergaben" flush>
          <Table
            label="Letzte Übergaben"
            columns={columns}
            rows={transfers.latest(LATEST_TRANSFERS_SHOWN)}
            empty={
              <EmptyState title="Keine weiteren Übergaben.">
                Sie erscheinen hier, sobald ein Einsatz die Brücke passiert.
              </EmptyState>
            }
          />
        </Card>
      </>
    );
    return {
      title: "Übergaben",
      lead: "Nur Kennungen und Stände. Den Inhalt zeigt das Einsatzleitsystem.",
      live: true,
      body,
    };
  });

  site.action("/uebergaben/:id/geklaert", "transfers.resolve", async (request) => {
    const current = (): Transfer => {
      const transfer = transfers.get(Number(request.param("id")) || 0);
      // The form carries the note that was shown. If the note has changed since, the telephone call did not cover the
      // new one.
      if (transfer?.mustCall && transfer.note?.trim() === request.field("note")) return transfer;
      throw new PageError(
        409,
        "Der Stand dieser Übergabe hat sich geändert.",
        "Sehen Sie sich die Übergaben noch einmal an.",
      );
    };
    const { uuid, partner, direction, reference } = current();
    await request.audited({ action: "resolveTransfer", object: uuid, content: { partner, direction } }, () =>
      store.write((tx) => transfers.saveWithoutContent(tx, current(), { mustCall: false, called: true })),
    );
    return { redirect: "/", message: `${reference} ist als telefonisch geklärt vermerkt.` };
  });
}
