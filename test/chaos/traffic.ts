import { randomUUID } from "node:crypto";
import { SimulatedParticipant, UNREADABLE, type MessageToSend } from "./participant.js";
import { Random } from "./random.js";
import { LAGEMODULE, type Testbed } from "./testbed.js";

/** A timeout that is longer than any run. */
const LONG_TIMEOUT_SECONDS = 86_400;
const TIMEOUTS_SECONDS = [10, 10, 15, 30, 120, ...Array<number>(7).fill(LONG_TIMEOUT_SECONDS)];
/** This is less than the five minutes by which a clock is shifted, so an uncorrected clock would expire the message. */
const TEST_MESSAGE_TIMEOUT_SECONDS = 240;
const WRITES_PER_RECORD = 4;
const PAST = Date.parse("2021-07-14T00:00:00Z");

export const RESOURCE_FIELDS = ["NumberAvailable", "NumberTotal", "PackingAmount"];

type Content = Pick<MessageToSend, "to" | "type" | "text" | "write">;

function adhoc(to: string, Subject: string, MessageText: string): Content {
  return { to, type: "vidal_adhoc/adhoc", text: JSON.stringify({ Subject, MessageText }) };
}

function report(to: string, ags: string, number: number): Content {
  const time = new Date(PAST + number * 60_000).toISOString();
  const data = {
    SenderAuthority: "Leitstelle",
    SenderOfficer: "Lagedienst",
    ReportApprovalOfficer: "Einsatzleitung",
    ReportId: `${ags}.${time.replace(/\D/g, "").slice(2, 12)}`,
    ReportIdSequence: 0,
    ReportType: 1,
    ReportTimestamp: time,
    ReportApprovalTimestamp: time,
    EventTimestamp: time,
    EventReportTimestamp: time,
  };
  return { to, type: "vidal_reports/situationReport", text: JSON.stringify(data) };
}

/** The seeded stream of messages, and the participants that send and read them. */
export class Traffic {
  readonly participants: Record<string, SimulatedParticipant> = {};
  sent = 0;
  private readonly random: Random;
  private readonly writes = new Map<string, number>();
  private readonly resendAfter504 = new Map<string, MessageToSend>();
  private readonly openTestMessages = new Set<string>();
  private repeatsDue = 0;

  constructor(
    private readonly testbed: Testbed,
    seed: number,
    private readonly groups: string[],
    private readonly longestRun: number,
  ) {
    this.random = new Random(seed, "traffic");
    for (const [name, client] of Object.entries(testbed.clients)) {
      const participant = new SimulatedParticipant(testbed, client);
      this.participants[name] = participant;
      participant.on("read", ({ status }) => {
        if (!status) return;
        this.openTestMessages.delete(status.id);
        const again = status.code === 504 && this.resendAfter504.get(status.id);
        if (!again) return;
        this.resendAfter504.delete(status.id);
        participant.send({ ...again, timeoutSeconds: LONG_TIMEOUT_SECONDS });
      });
    }
  }

  get idle(): boolean {
    return this.repeatsDue === 0 && Object.values(this.participants).every(({ idle }) => idle);
  }

  /**
   * Lets a random participant send one message, or a run of up to `most` like ones, as after an outage or in an import.
   */
  sendNext(most: number): void {
    const { random } = this;
    const name = random.pick(Object.keys(this.participants));
    const content = this.kindOfContent(name);
    const timeoutSeconds = random.pick(TIMEOUTS_SECONDS);
    const length = Math.min(most, random.chance(50) ? 1 : 1 + random.below(this.longestRun));
    for (let i = 0; i < length; i++) {
      this.sent++;
      const id = `00000000-0000-4000-8000-${String(this.sent).padStart(12, "0")}`;
      this.send(this.participants[name]!, { id, ...content(), timeoutSeconds });
    }
  }

  /**
   * Half of the messages with a short deadline are sent again after a 504, and 3% of all are repeated without a cause.
   */
  private send(sender: SimulatedParticipant, message: MessageToSend): void {
    const { random } = this;
    const { id } = message;
    sender.send(message);
    if (message.timeoutSeconds < LONG_TIMEOUT_SECONDS && random.chance(50)) this.resendAfter504.set(id, message);
    if (!random.chance(3)) return;
    this.repeatsDue++;
    setTimeout(() => {
      this.repeatsDue--;
      sender.send(message);
    }, random.below(5000));
  }

  /** Sends a message outside the seeded stream, and returns a function that tells whether its status has come. */
  sendTestMessage(from: string, to: string, { mustArrive }: { mustArrive: boolean }): () => boolean {
    const id = randomUUID();
    this.openTestMessages.add(id);
    const content = adhoc(this.testbed.oid(to), "Probe", id);
    this.participants[from]!.send({ id, ...content, timeoutSeconds: TEST_MESSAGE_TIMEOUT_SECONDS, mustArrive });
    return () => !this.openTestMessages.has(id);
  }

  /**
   * Chooses the kind and the destination of a run of messages, and returns a function that makes each one's content.
   */
  private kindOfContent(from: string): () => Content {
    const { random, testbed } = this;
    const { ags } = testbed.manifest.participants[from]!;
    const share = random.below(100);
    const group = random.pick(this.groups);
    if (share < 12 && LAGEMODULE.includes(from)) return () => this.write(ags);
    if (share < 26) return () => report(share < 20 ? testbed.oid("ldd") : group, ags, this.sent);
    const text = (): string => `Meldung ${this.sent}: ${"Straße überflutet. ".repeat(random.below(40))}`;
    if (share < 42) return () => adhoc(group, "An alle", text());
    const to = testbed.oid(random.pick(Object.keys(this.participants).filter((name) => name !== from)));
    return () => adhoc(to, random.chance(1) ? UNREADABLE : "Lage", text());
  }

  /**
   * A change to a resource. Each LDB record is written a few times and then left alone, so that a lost write still
   * shows in the end.
   */
  private write(ags: string): Content {
    const order = (this.writes.get(ags) ?? 0) + 1;
    this.writes.set(ags, order);
    const number = Math.floor(order / WRITES_PER_RECORD) + 1 + this.random.below(3);
    const record = `${ags}.${String(number).padStart(6, "0")}`;
    const changed = this.random.shuffled(RESOURCE_FIELDS).slice(0, 1 + this.random.below(2));
    const fields = Object.fromEntries(changed.map((field) => [field, order]));
    const AlterationDate = new Date(PAST + order * 1000).toISOString();
    const text = JSON.stringify({ ResourceId: record, CatalogueId: 1, AlterationDate, ...fields });
    return { to: this.testbed.oid("ldb"), type: "vidal_resources/resource", text, write: { record, order, fields } };
  }
}
