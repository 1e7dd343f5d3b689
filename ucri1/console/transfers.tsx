import type { VNode } from "preact";
import type { VidalClient } from "../../client/index.js";
import { errorMessage } from "../../common/base/errors.js";
import {
  ActionButton,
  Badge,
  Card,
  formatCount,
  TechnicalDetail,
  EmptyState,
  Notice,
  PageError,
  Table,
  Time,
} from "../../common/web/pages/index.js";
import type { Column, Website, Tone } from "../../common/web/pages/index.js";
import { waitAtMost } from "../../common/base/time/wait.js";
import type { Exchange } from "../relay/transfer-progress.js";
import { OPEN_PLEASE_CALL } from "../relay/dispatcher-texts.js";
import { partnerName } from "../partners.js";
import type { Transfer, TransferState } from "../storage/transfers.js";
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

function TransferStateBadge({ transfer }: { transfer: Transfer }): VNode {
  const { mustCall, called, state, note } = transfer;
  const [tone, words]: [Tone, string] = mustCall
    ? ["bad", OPEN_PLEASE_CALL]
    : called
      ? ["plain", "telefonisch geklärt"]
      : STATES[state];
  return (
    <>
      <Badge tone={tone}>{words}</Badge>
      {note && <div class="small">{note}</div>}
    </>
  );
}

function OutageNotice({
  title,
  fault,
  waiting,
}: {
  title: string;
  fault: string | undefined;
  waiting: number;
}): VNode | null {
  if (!fault) return null;
  return (
    <Notice tone="warn" title={title}>
      {formatCount(waiting, "Sendung wartet", "Sendungen warten")}. Verständigen Sie den Betrieb, und telefonieren Sie,
      wenn es eilt.
      <TechnicalDetail text={fault} />
    </Notice>
  );
}

function columnsFor(exchange: Exchange): Column<Transfer>[] {
  const partnerCell = (transfer: Transfer): VNode => {
    const partner = exchange.partnerOf(transfer);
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

export function addTransfersPage(site: Website<BridgePermission>, exchange: Exchange, client: VidalClient): void {
  const { transfers, store, systemQueue, networkQueue } = exchange;
  const columns = columnsFor(exchange);
  const resolving: Column<Transfer> = {
    title: "Erledigen",
    untitled: true,
    cell: ({ id, reference, note = "" }) => (
      <ActionButton action={`/uebergaben/${id}/geklaert`} values={{ note }} label={`Telefonisch geklärt: ${reference}`}>
        Telefonisch geklärt
      </ActionButton>
    ),
  };

  site.page("/", "transfers.read", async (request) => {
    const away = await waitAtMost(
      2000,
      client.account().then(() => undefined, errorMessage),
    );
    const open = transfers.needingPhoneCall();
    const body = (
      <>
        <OutageNotice
          title="Das Einsatzleitsystem nimmt nichts an."
          fault={systemQueue.lastError}
          waiting={systemQueue.waitingCount()}
        />
        <OutageNotice
          title="Das Lagemodul ist nicht erreichbar."
          fault={away ?? networkQueue.lastError}
          waiting={networkQueue.waitingCount()}
        />
        <Card title="Offene Übergaben" id="offen" flush>
          <Table
            label="Offene Übergaben"
            columns={request.may("transfers.resolve") ? [...columns, resolving] : columns}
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
      // Something new may have happened to it since the page was shown.
      if (transfer?.mustCall && transfer.note?.trim() === request.field("note")) return transfer;
      throw new PageError(
        409,
        "Der Stand dieser Übergabe hat sich geändert.",
        "Sehen Sie sich die Übergaben noch einmal an.",
      );
    };
    const { uuid, partner, direction, reference } = current();
    await request.audited({ action: "resolveTransfer", object: uuid, content: { partner, direction } }, () =>
      store.write(() => transfers.saveWithoutContent(current(), { mustCall: false, called: true })),
    );
    return { redirect: "/", message: `${reference} ist als telefonisch geklärt vermerkt.` };
  });
}
