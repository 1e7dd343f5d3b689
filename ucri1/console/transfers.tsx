import type { VNode } from "preact";
import type { VidalClient } from "../../client/index.js";
import { messageOf } from "../../common/errors/error.js";
import {
  Action,
  Badge,
  Card,
  counted,
  Detail,
  Empty,
  Notice,
  PageError,
  Table,
  Time,
} from "../../common/pages/index.js";
import type { Column, Site, Tone } from "../../common/pages/index.js";
import { within } from "../../common/timing/pause.js";
import type { Exchange } from "../exchange/exchange.js";
import { OPEN } from "../exchange/wording.js";
import { nameOf } from "../partners.js";
import type { Transfer, TransferState } from "../state/transfers.js";
import type { Permission } from "./permissions.js";

const LATEST = 100;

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
    <Notice tone="bad" title={`${counted(count, "Übergabe ist", "Übergaben sind")} ${OPEN}.`}>
      <a href="/#offen">Zu den offenen Übergaben</a>
    </Notice>
  );
}

function State({ transfer }: { transfer: Transfer }): VNode {
  const { mustCall, called, state, note } = transfer;
  const [tone, words]: [Tone, string] = mustCall
    ? ["bad", OPEN]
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

function Outage({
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
      {counted(waiting, "Sendung wartet", "Sendungen warten")}. Verständigen Sie den Betrieb, und telefonieren Sie, wenn
      es eilt.
      <Detail text={fault} />
    </Notice>
  );
}

function columnsFor(exchange: Exchange): Column<Transfer>[] {
  const partnerCell = (transfer: Transfer): VNode => {
    const partner = exchange.partnerOf(transfer);
    return (
      <>
        {transfer.direction === "out" ? "an" : "von"} {nameOf(partner)}
        {partner.phone && <div class="nowrap">Tel. {partner.phone}</div>}
      </>
    );
  };
  return [
    { title: "Vorgang", cell: ({ reference }) => reference },
    { title: "Gegenstelle", cell: partnerCell },
    { title: "Stand", cell: (transfer) => <State transfer={transfer} /> },
    { title: "Art", cell: ({ protocol }) => <span class="nowrap">{PROTOCOLS[protocol]}</span> },
    { title: "Begonnen", cell: ({ startedAt }) => <Time at={startedAt} short seconds /> },
  ];
}

export function addTransfersPage(site: Site<Permission>, exchange: Exchange, client: VidalClient): void {
  const { transfers, store, systemQueue, networkQueue } = exchange;
  const columns = columnsFor(exchange);
  const resolving: Column<Transfer> = {
    title: "Erledigen",
    untitled: true,
    cell: ({ id, reference, note = "" }) => (
      <Action action={`/uebergaben/${id}/geklaert`} values={{ note }} label={`Telefonisch geklärt: ${reference}`}>
        Telefonisch geklärt
      </Action>
    ),
  };

  site.page("/", "transfers.read", async (visit) => {
    const away = await within(
      2000,
      client.account().then(() => undefined, messageOf),
    );
    const open = transfers.toCall();
    const body = (
      <>
        <Outage
          title="Das Einsatzleitsystem nimmt nichts an."
          fault={systemQueue.fault}
          waiting={systemQueue.waiting()}
        />
        <Outage
          title="Das Lagemodul ist nicht erreichbar."
          fault={away ?? networkQueue.fault}
          waiting={networkQueue.waiting()}
        />
        <Card title="Offene Übergaben" id="offen" flush>
          <Table
            label="Offene Übergaben"
            columns={visit.may("transfers.resolve") ? [...columns, resolving] : columns}
            rows={open}
            rowClass={() => "bad"}
            empty={<Empty title="Nichts ist offen.">Hier erscheint, was nur ein Anruf klären kann.</Empty>}
          />
        </Card>
        <Card title="Letzte Übergaben" flush>
          <Table
            label="Letzte Übergaben"
            columns={columns}
            rows={transfers.latest(LATEST)}
            empty={
              <Empty title="Keine weiteren Übergaben.">
                Sie erscheinen hier, sobald ein Einsatz die Brücke passiert.
              </Empty>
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

  site.action("/uebergaben/:id/geklaert", "transfers.resolve", async (visit) => {
    const current = (): Transfer => {
      const transfer = transfers.get(Number(visit.param("id")) || 0);
      // Something new may have happened to it since the page was shown.
      if (transfer?.mustCall && transfer.note?.trim() === visit.field("note")) return transfer;
      throw new PageError(
        409,
        "Der Stand dieser Übergabe hat sich geändert.",
        "Sehen Sie sich die Übergaben noch einmal an.",
      );
    };
    const { uuid, partner, direction, reference } = current();
    await visit.audited({ action: "resolveTransfer", object: uuid, content: { partner, direction } }, () =>
      store.write(() => transfers.erase(current(), { mustCall: false, called: true })),
    );
    return { redirect: "/", message: `${reference} ist als telefonisch geklärt vermerkt.` };
  });
}
