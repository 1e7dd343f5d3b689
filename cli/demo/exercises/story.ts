import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { isMessage, normalise, VidalClient, VidalError, type Lage, type Message } from "../../../client/index.js";
import { pause } from "../../../common/base/time/wait.js";
import { print } from "../../output/print.js";
import { lagebilderIn } from "../lagebild.js";
import { demoEntryNamed, type DemoManifest } from "../manifest.js";
import { VIDAL } from "../service-process.js";
import * as content from "./story-content.js";

const WAIT_MS = 30_000;
const NAMES: Record<string, string> = {
  koeln: "Köln",
  bezirk: "The Bezirk",
  land: "The Land",
  mettmann2: "Mettmann's Stab",
  ldd: "The LDD",
  lagebild: "The Land's Lagebild",
  "lagebild-mettmann": "Mettmann's Lagebild",
};

/** Waits for one message and commits it. Whatever else is in the inbox stays there. */
async function receiveAndCommit(client: VidalClient, matches: (message: Message) => boolean): Promise<Message> {
  for (const giveUpAt = performance.now() + WAIT_MS; performance.now() < giveUpAt; await pause(20)) {
    const message = (await client.receive({ maxDelaySeconds: 1, maxMessages: 1000 })).find(matches);
    if (!message) continue;
    await client.commit(message);
    return message;
  }
  throw new VidalError(
    "NO_ANSWER",
    `${client.oid} got nothing within ${WAIT_MS / 1000} s. See the logs in the demo's folder.`,
  );
}

/**
 * The short exercise that `vidal demo` plays at its start, through the SDK. Each line is printed when it has happened.
 */
class Story {
  private readonly clients: Record<string, VidalClient>;
  private readonly startedAt = performance.now();

  constructor(private readonly manifest: DemoManifest) {
    this.clients = Object.fromEntries(
      Object.entries(manifest.participants).map(([name, profile]) => [name, new VidalClient(profile)]),
    );
  }

  async play(): Promise<void> {
    const members = ["koeln", "bezirk", "land"];
    const lage = await this.clientOf("mettmann").lagen.open(
      [...members.map((name) => this.oidOf(name)), ...Object.values(lagebilderIn(this.manifest))],
      content.sofortmeldung(),
    );
    this.say(`Kreis Mettmann opens Lage ${lage.id} and sends a Sofortmeldung: ${lage.last.report.EventType}.`);
    await this.awaitConfirmations(lage, members, true);
    await this.playUnitsAndResources();
    await this.playStatistics();

    await lage.report(content.FOLGEMELDUNG);
    this.say(`Mettmann sends a Folgemeldung: ${lage.last.report.EventDetailsPersonsInvolved} people are affected.`);
    await this.awaitConfirmations(lage, members);
    await lage.add(this.oidOf("mettmann2"));
    await this.awaitGroupNotices(lage, [...members, "mettmann2"]);
    const history = await this.clientOf("mettmann2").lagen.history(lage.id);
    this.say(
      `Mettmann's Stab joins late, and gets ${history.length} reports from the LDD, each with its sender's proof.`,
    );

    await lage.close(content.SCHLUSSMELDUNG);
    this.say("Mettmann sends the Schlussmeldung and deletes the group.");
    await this.awaitConfirmations(lage, [...members, "mettmann2"]);
    await this.awaitGroupNotices(lage, [...members, "mettmann2"]);
    await this.verifyArchive();
  }

  async close(): Promise<void> {
    await Promise.all(Object.values(this.clients).map((client) => client.close()));
  }

  private clientOf(name: string): VidalClient {
    return demoEntryNamed(this.clients, name);
  }

  private oidOf(name: string): string {
    return (
      lagebilderIn(this.manifest)[name] ??
      demoEntryNamed({ ...this.manifest.participants, ...this.manifest.services }, name).oid
    );
  }

  private say(line: string): void {
    print(`${((performance.now() - this.startedAt) / 1000).toFixed(2).padStart(6)} s  ${line}`);
  }

  /** The members read the latest report, and Mettmann gets a status for each of them, the Lagebilder and the LDD. */
  private async awaitConfirmations({ last: { messageId } }: Lage, members: string[], printEach = false): Promise<void> {
    const confirmed = [...members, ...Object.keys(lagebilderIn(this.manifest)), "ldd"].map(async (name) => {
      if (members.includes(name))
        await receiveAndCommit(this.clientOf(name), (message) => message.messageId === messageId);
      const isStatus = (message: Message): boolean =>
        isMessage(message, "transport_layer_messages/message_delivery_status") &&
        message.data.refMessageId === messageId &&
        message.data.destination === this.oidOf(name) &&
        message.data.statusCode === 200;
      await receiveAndCommit(this.clientOf("mettmann"), isStatus);
      if (printEach) this.say(`  ${NAMES[name]} confirms.`);
    });
    await Promise.all(confirmed);
    if (!printEach) this.say(`  All ${confirmed.length} recipients confirm.`);
  }

  private async awaitGroupNotices({ group }: Lage, members: string[]): Promise<void> {
    const isNotice = (message: Message): boolean =>
      isMessage(message, "vidal_system/notice") && message.data.GroupId === group.id;
    await Promise.all(members.map((name) => receiveAndCommit(this.clientOf(name), isNotice)));
  }

  private async playUnitsAndResources(): Promise<void> {
    const mettmann = this.clientOf("mettmann");
    const land = this.clientOf("land");
    const ldb = this.oidOf("ldb");
    const resources = content.resources();
    for (const unit of content.UNITS) await mettmann.request(ldb, "vidal_units/unitLke", unit);
    for (const resource of resources) await mettmann.request(ldb, "vidal_resources/resource", resource);
    this.say(`Mettmann reports ${content.UNITS.length} units and ${resources.length} resources to the LDB.`);
    const UnitType = content.UNITS.map((unit) => unit.UnitType);
    for (const page of await land.request(ldb, "vidal_units/unitLkeFilter", { UnitType, Areas: [content.AREA] })) {
      const units = isMessage(page, "vidal_units/unitLkeList") ? page.data.Items : [];
      this.say(
        `  The Land finds the units ${units.map((unit) => `${unit.UnitId} (status ${unit.UnitVIDaLStatus})`).join(", ")}.`,
      );
    }
    const CatalogueId = resources.map((resource) => resource.CatalogueId);
    for (const page of await land.request(ldb, "vidal_resources/resourceFilter", {
      CatalogueId,
      Areas: [content.AREA],
    })) {
      const found = isMessage(page, "vidal_resources/resourceList") ? page.data.Items : [];
      this.say(
        `  The Land finds the resources ${found.map((item) => `${item.NumberAvailable} × ${item.Comment}`).join(", ")}.`,
      );
    }
  }

  private async playStatistics(): Promise<void> {
    const ldb = this.oidOf("ldb");
    await this.clientOf("mettmann").request(ldb, "vidal_statistics/missionStatistics", content.STATISTICS);
    for (const page of await this.clientOf("land").request(ldb, "vidal_statistics/missionStatisticsFilter", {
      Areas: [content.AREA],
    })) {
      if (!isMessage(page, "vidal_statistics/missionStatisticsList")) continue;
      const active = normalise("vidal_statistics/missionStatisticsList", page.data).Items.map(
        (row) => row.MissionsActive ?? 0,
      );
      this.say(
        `Mettmann reports its statistics, and the Land sees ${active.reduce((sum, n) => sum + n, 0)} Einsätze running.`,
      );
    }
  }

  private async verifyArchive(): Promise<void> {
    const args = [
      VIDAL,
      "ldd",
      "verify",
      "--config",
      demoEntryNamed(this.manifest.processes, "ldd").config ?? "",
      "--json",
    ];
    const { size, root } = JSON.parse((await promisify(execFile)(process.execPath, args)).stdout) as {
      size: number;
      root: string;
    };
    this.say(`The archive verifies: ${size} entries under the Merkle root ${root}.`);
  }
}

export async function playStory(manifest: DemoManifest): Promise<void> {
  const story = new Story(manifest);
  print("\nAn exercise: heavy rain in Kreis Mettmann.");
  try {
    await story.play();
  } finally {
    await story.close();
  }
}
