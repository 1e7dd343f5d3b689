import { VidalError } from "../../common/base/errors.js";
import { VIDAL_BASE } from "../../common/protocol/http/client-api.js";
import type { Group } from "../../common/protocol/records/group.js";
import type { Network } from "./network.js";
import { mayHaveTakenEffect, type MessageToSend, type Participant } from "./participant.js";
import type { QuickRandom } from "./random.js";

/** A timeout that is longer than any episode. */
const LONG_TIMEOUT_SECONDS = 86_400;
const TIMEOUTS_SECONDS = [10, 10, 15, 30, 50, ...Array<number>(7).fill(LONG_TIMEOUT_SECONDS)];
const PERCENT = { toGroup: 8, single: 50, repeated: 2, resent: 60, refused: 2 };

/** The seeded stream of messages, with its repeats and resends, and the groups that some of them go to. */
export class Traffic {
  sent = 0;
  private readonly groups: { id: string; owner: Participant }[] = [];
  /** The messages that are sent again if they fail, by id. */
  private readonly worthResending = new Map<string, MessageToSend>();

  constructor(
    private readonly network: Network,
    private readonly random: QuickRandom,
  ) {
    for (const participant of network.participants) {
      participant.refusalPercent = PERCENT.refused;
      participant.onStatus = ({ id, code }) => {
        const message = code === 200 ? undefined : this.worthResending.get(id);
        if (!message) return;
        if (!random.chance(PERCENT.resent)) this.worthResending.delete(id);
        void participant.send({ ...message, timeoutSeconds: random.pick(TIMEOUTS_SECONDS) });
      };
    }
  }

  async createGroups(): Promise<void> {
    const { participants, history, sites } = this.network;
    for (const owner of this.random.shuffled(participants).slice(0, 2)) {
      const began = history.now();
      const body = { description: "Lage", members: this.pickMembers(owner) };
      const group = await owner.site.call({ oid: owner.oid, route: `POST ${VIDAL_BASE}/groups`, body });
      if (group instanceof VidalError) throw group;
      const { id, members, version } = group as Group;
      history.record("membership", { began, group: id, members, version });
      this.groups.push({ id, owner });
      await this.network.until("all know the group", () => sites.every((site) => site.lagemodul?.directory.group(id)));
    }
  }

  async changeGroup(): Promise<void> {
    const { history } = this.network;
    const { id, owner } = this.random.pick(this.groups);
    const change = { began: history.now(), group: id, members: this.pickMembers(owner) };
    const route = `PATCH ${VIDAL_BASE}/groups/:id`;
    const answer = await owner.site.call({ oid: owner.oid, route, params: { id }, body: { members: change.members } });
    if (!(answer instanceof VidalError))
      history.record("membership", { ...change, version: (answer as Group).version });
    else if (mayHaveTakenEffect(answer)) history.record("membership", change);
  }

  /** Has a participant send one message, or a run of up to `most` like ones, as after an outage or in an import. */
  sendRun(most: number, sender = this.random.pick(this.present())): void {
    const { random } = this;
    const others = this.present().filter((each) => each !== sender);
    const to = random.chance(PERCENT.toGroup) ? random.pick(this.groups).id : random.pick(others).oid;
    const timeoutSeconds = random.pick(TIMEOUTS_SECONDS);
    for (let left = random.chance(PERCENT.single) ? 1 : 1 + random.below(most); left > 0; left--) {
      this.sent++;
      const id = `00000000-0000-4000-8000-${String(this.sent).padStart(12, "0")}`;
      const text = JSON.stringify({ Subject: "Lage", MessageText: `Meldung ${this.sent}` });
      const message = { id, to, text, timeoutSeconds };
      void sender.send(message);
      if (random.chance(PERCENT.resent)) this.worthResending.set(id, message);
      if (random.chance(PERCENT.repeated)) this.network.outside.after(random.below(5000), () => sender.send(message));
    }
  }

  private present(): Participant[] {
    return this.network.participants.filter(({ removed }) => !removed);
  }

  private pickMembers(owner: Participant): string[] {
    const others = this.random.shuffled(this.present().filter((each) => each !== owner));
    return [owner, ...others.slice(0, 2 + this.random.below(2))].map(({ oid }) => oid);
  }
}
