import { afterAll, afterEach, beforeAll, expect } from "@jest/globals";
import { UCRI_BASE } from "../../common/protocol/http/client-api.js";
import { LagemodulSession } from "../../client/session.js";
import { drain } from "../network/network.js";
import { useOpenApiCheck } from "../network/openapi.js";
import { until } from "../support/until.js";
import { ForeignUcrm, reportPeerRequestCheck } from "./foreign-ucrm.js";
import { useStandalone } from "./standalone.js";

/** One standalone Lagemodul for a whole test file, with the participants `els` and `stab` and two foreign peers. */
export function usePeered(northSettings = {}) {
  useOpenApiCheck();
  reportPeerRequestCheck();
  const startStandalone = useStandalone({ shared: true });
  const peers = [new ForeignUcrm("2.25.100"), new ForeignUcrm("2.25.1000")];
  const [south, north] = peers;
  const scene = { south, north };

  /** Calls the Client API directly, as `els`. */
  scene.call = async (method, path, body) => {
    const session = new LagemodulSession(scene.ucrm.profile("els"), 60);
    return session.callWithRetries(method, UCRI_BASE + path, { body }).finally(() => session.close());
  };
  scene.started = () => until("the registries", async () => (await scene.call("GET", "/info")).status === 0);

  beforeAll(async () => {
    await Promise.all(peers.map((peer) => peer.start()));
    scene.ucrm = await startStandalone({
      configure: (_config, { p2pPort }) => ({
        p2p: { port: p2pPort, security: "plain-http" },
        peers: [south.settings({ gateways: [south.stab] }), north.settings(northSettings)],
      }),
    });
    for (const peer of peers) peer.lagemodulUrl = `http://127.0.0.1:${scene.ucrm.p2pPort}`;
    [scene.els, scene.stab] = ["els", "stab"].map(scene.ucrm.client);
    await scene.started();
  });
  afterEach(async () => {
    for (const peer of peers) peer.reset();
    await Promise.all([scene.els, scene.stab].map(drain));
    expect(peers.flatMap(({ faults }) => faults.splice(0))).toEqual([]);
  });
  afterAll(() => Promise.all(peers.map((peer) => peer.stop())));
  return scene;
}
