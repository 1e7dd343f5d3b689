/**
 * A participant's calls to the LDD: which Lagen have changed, fetching reports, and handing in those that the LDD lacks.
 * The LDD or one of the two Lagemodule may be of the first release, so nothing newer is sent before `features` allows it.
 */
import { readNamedFile } from "../common/base/config/config-file.js";
import { hasCode, VidalError } from "../common/base/errors.js";
import { MINUTE_MS } from "../common/base/time/units.js";
import type { Proof } from "../common/protocol/envelope/proof.js";
import type { Account, SentMessage } from "../common/protocol/http/client-api.js";
import { Trust } from "../common/protocol/pki/trust.js";
import { MAX_LAGEN_PER_PAGE } from "../schemas/applications/archive.js";
import type { LageFilter, LageList, Messages, SituationRequest } from "../schemas/index.js";
import { FEATURES_LAGE_ID, featureTag, HAND_IN_TAG, type ArchiveFeatures } from "./archive-tags.js";
import { hasEveryPage, historyIn, type LageHistory } from "./late-entry.js";
import type { AnyMessageType, Content, Message } from "./message.js";
import type { RequestOptions } from "./request.js";

/** `timeoutSeconds` is how long to wait for each answer of the LDD. */
export type ArchiveOptions = Pick<RequestOptions, "timeoutSeconds">;

export interface HistoryOptions extends ArchiveOptions {
  /** Fetches a closed Lage too, if this participant was a member at its close and the LDD's operator allows it. */
  includeClosed?: boolean;
  /** Fetches only the reports with these numbers. */
  numbers?: number[];
}

export interface ChangedLagenOptions extends ArchiveOptions {
  /** The `asOf` of the previous answer. Without it and without `ids`, every Lage that can be fetched is listed. */
  since?: string;
  /** Lists only these Lagen. */
  ids?: string[];
}

export interface ListedLage {
  id: string;
  /** A Lage is `dissolved` if its group is gone, and the LDD has no Schlussmeldung. */
  state: "open" | "closed" | "dissolved";
  /** Whether `fetch` with `includeClosed` would get its reports. */
  fetchable: boolean;
  changedAt: string;
  /** The number of each archived report, in ascending order. A number that two reports share stands twice. */
  numbers: number[];
  missingNumbers: number[];
}

export interface ChangedLagen {
  /** The time of this answer by the LDD's clock. Pass it as `since` the next time. */
  asOf: string;
  lagen: ListedLage[];
}

/** What the calls to the LDD need of `VidalClient`. */
interface ArchiveCaller {
  account(): Promise<Account>;
  application(appId: string): Promise<unknown>;
  request<T extends AnyMessageType>(to: string, type: T, data: Content<T>, options: RequestOptions): Promise<Message[]>;
}

/** After this time the LDD is asked again what it understands, since it may have been upgraded. */
const FEATURES_KEPT_MS = 10 * MINUTE_MS;

/** Says whether the client's own Lagemodul takes the messages and fields for catching up. They came with this application. */
export async function lagemodulKnowsCatchingUp(client: Pick<ArchiveCaller, "application">): Promise<boolean> {
  try {
    await client.application("vidal_archive");
    return true;
  } catch (error) {
    if (hasCode(error, "NOT_FOUND")) return false;
    throw error;
  }
}

/** Builds the content of a hand-in. It is the message in which the LDD itself passes on reports with their proofs. */
export function handInOf(proof: Proof): Messages["vidal_reports/done"] {
  const { message, signature, signer, group } = proof;
  const { source, messageId, sentDate } = JSON.parse(message) as SentMessage;
  const Proof = { message, signature, signer, group };
  return { Count: 1, Reports: [{ Sender: source, MessageId: messageId, SentDate: sentDate, Proof }] };
}

function listedLageOf(item: LageList["Items"][number]): ListedLage {
  return {
    id: item.ReportRootId,
    state: item.State,
    fetchable: item.Fetchable === true,
    changedAt: item.ChangedAt,
    numbers: item.Numbers,
    missingNumbers: item.MissingNumbers,
  };
}

function filtersFor({ since, ids }: ChangedLagenOptions): LageFilter[] {
  if (!ids) return [{ Since: since }];
  const filters: LageFilter[] = [];
  for (let start = 0; start === 0 || start < ids.length; start += MAX_LAGEN_PER_PAGE) {
    filters.push({ Since: since, ReportRootIds: ids.slice(start, start + MAX_LAGEN_PER_PAGE) });
  }
  return filters;
}

export class ArchiveClient {
  private knownFeatures: { answer: Promise<ArchiveFeatures>; askedAt: number } | undefined;

  /** @internal */
  constructor(
    private readonly client: ArchiveCaller,
    private readonly caFile?: string,
  ) {}

  /** Says what can be asked of the LDD. This takes one request, whose answer is kept for ten minutes. */
  features(options: ArchiveOptions = {}): Promise<ArchiveFeatures> {
    if (!this.knownFeatures || performance.now() - this.knownFeatures.askedAt > FEATURES_KEPT_MS) {
      const answer = this.askForFeatures(options);
      this.knownFeatures = { answer, askedAt: performance.now() };
      answer.catch(() => (this.knownFeatures = undefined));
    }
    return this.knownFeatures.answer;
  }

  /** Lists this participant's Lagen that have changed. It throws `UNSUPPORTED_APP` if the LDD does not list Lagen. */
  async changedLagen(options: ChangedLagenOptions = {}): Promise<ChangedLagen> {
    const { timeoutSeconds } = options;
    if (!(await this.features(options)).changedLagen) {
      const remedy = `Upgrade this Lagemodul, and ask the LDD's operator to upgrade and to set "listChangedLagen".`;
      throw new VidalError("UNSUPPORTED_APP", `The LDD cannot be asked which Lagen have changed. ${remedy}`);
    }
    const pages: LageList[] = [];
    for (const filter of filtersFor(options)) {
      let After: string | undefined;
      do {
        const [answer] = await this.ask("vidal_archive/lageFilter", { ...filter, After }, { timeoutSeconds });
        const page = answer!.data as LageList;
        pages.push(page);
        After = page.Next || undefined;
      } while (After);
    }
    // A Lage of the first page may change while the later pages are fetched, so the first page's time counts.
    return { asOf: pages[0]!.AsOf, lagen: pages.flatMap((page) => page.Items.map(listedLageOf)) };
  }

  /**
   * Fetches a Lage's reports, each with its verified sender. If the LDD refuses, the error has the code `REFUSED`, and
   * `NOT_FOUND`, `LAGE_CLOSED` or `NOT_A_MEMBER` in `details.Code`.
   */
  async fetch(id: string, options: HistoryOptions = {}): Promise<LageHistory> {
    const { numbers, includeClosed, timeoutSeconds } = options;
    const trust = this.trust();
    if (!(await this.features(options)).selection) {
      const { reports, missingNumbers } = await this.fetchAsReleased(id, options);
      const wanted = reports.filter(({ report }) => numbers?.includes(Number(report.ReportIdSequence)) ?? true);
      return { reports: wanted, missingNumbers };
    }
    const request: SituationRequest = {
      ReportRootId: id,
      Numbers: numbers,
      IncludeClosed: includeClosed,
      ProofsOnly: true,
    };
    const answers = await this.ask("vidal_reports/situationRequest", request, { timeoutSeconds, until: hasEveryPage });
    return historyIn(answers, trust, id);
  }

  /** @internal Fetches all of an open Lage with the request that every release understands. */
  async fetchAsReleased(id: string, { timeoutSeconds }: ArchiveOptions): Promise<LageHistory> {
    const trust = this.trust();
    const answers = await this.ask("vidal_reports/situationRequest", { ReportRootId: id }, { timeoutSeconds });
    return historyIn(answers, trust, id);
  }

  /**
   * Hands in a report that was addressed to the LDD, whoever sent it, and resolves once the archive has it. Handing it in
   * again does no harm. The error `REFUSED` is final. `UNSUPPORTED_APP` means that the LDD takes no hand-ins yet.
   */
  async handIn(proof: Proof, { timeoutSeconds }: ArchiveOptions = {}): Promise<void> {
    if (!(await this.features({ timeoutSeconds })).handIn) {
      const remedy = "Keep the report, and ask the LDD's operator to upgrade the LDD and its Lagemodul.";
      throw new VidalError("UNSUPPORTED_APP", `The LDD takes no reports that are handed in. ${remedy}`);
    }
    await this.ask("vidal_reports/done", handInOf(proof), { timeoutSeconds, tags: [HAND_IN_TAG] });
  }

  private async askForFeatures({ timeoutSeconds }: ArchiveOptions): Promise<ArchiveFeatures> {
    const ownLagemodulKnows = await lagemodulKnowsCatchingUp(this.client);
    let tags: string[] = [];
    // The expected answer is an `error`, which `request` throws without its tags.
    const onAnswer = (answer: Message): void => {
      tags = answer.tags ?? [];
    };
    try {
      await this.ask(
        "vidal_reports/situationRequest",
        { ReportRootId: FEATURES_LAGE_ID },
        { timeoutSeconds, onAnswer },
      );
    } catch (error) {
      if (!hasCode(error, "REFUSED")) throw error;
    }
    const has = (feature: keyof ArchiveFeatures): boolean => tags.includes(featureTag(feature));
    return {
      handIn: has("handIn"),
      selection: has("selection") && ownLagemodulKnows,
      changedLagen: has("changedLagen") && ownLagemodulKnows,
      closedLagen: has("closedLagen") && ownLagemodulKnows,
    };
  }

  private async ask<T extends AnyMessageType>(type: T, data: Content<T>, options: RequestOptions): Promise<Message[]> {
    const { ldd } = (await this.client.account()).services;
    if (!ldd) {
      const remedy = `Set "services.ldd" in the Lagemodul's configuration.`;
      throw new VidalError("INVALID_CONFIGURATION", `The Lagemodul knows no LDD. ${remedy}`);
    }
    try {
      return await this.client.request(ldd, type, data, options);
    } catch (error) {
      // A standby of an older release, or with other settings, may have taken over.
      if (hasCode(error, "NO_ANSWER") || (hasCode(error, "REFUSED") && error.details?.Code === "UNSUPPORTED")) {
        this.knownFeatures = undefined;
      }
      throw error;
    }
  }

  private trust(): Trust {
    if (this.caFile) return new Trust(readNamedFile(this.caFile, "the CA certificate"));
    throw new VidalError("INVALID_CONFIGURATION", `A late entry needs the CA certificate. Set "ca" in the profile.`);
  }
}
