/**
 * Plays a node that an attacker controls. It holds node A's real key, forwards everything between one Lagemodul (the
 * victim) and node A, and tampers with the traffic where a test says so.
 */
import { readFileSync } from "node:fs";
import { createServer, request } from "node:https";
import { createInterface } from "node:readline";
import { text } from "node:stream/consumers";
import { INSTANCE_HEADER } from "../../common/protocol/link/wire-format.js";
import { loadCredentials } from "../../common/protocol/pki/trust.js";
import { configOf } from "./extra-lagemodule.js";

export async function startHostileNode(network) {
  const real = configOf(network, "node-a");
  const credentials = loadCredentials(real.tls, "node");
  const node = {
    credentials,
    url: "",
    /** The victim's TLS files, with which this node signs in at the real one. */
    victimTls: undefined,
    /** Every envelope that came for the victim, before any tampering. */
    seen: [],
    /** Every envelope that the victim has sent. */
    uploaded: [],
    /** Returns what to deliver in an envelope's place. */
    tamper: (envelope) => envelope,
    /** If set, these are served in place of whatever records the victim asks for. */
    records: undefined,
    /** Adds a frame to the stream, and to every later one, so that a reconnect loses none. */
    inject(frame) {
      injected.push(frame);
      write(frame);
    },
    deliver: (content) =>
      node.inject({
        type: "delivery",
        tag: 0,
        content: typeof content === "string" ? content : JSON.stringify(content),
      }),
    close() {
      server.closeAllConnections();
      server.close();
    },
  };
  const injected = [];
  let stream;
  const write = (frame) => stream.write(`${JSON.stringify(frame)}\n`);

  function relayFrame(line) {
    const frame = JSON.parse(line);
    const envelope = frame.type === "delivery" && JSON.parse(frame.content).envelope;
    if (!envelope) return write(frame);
    node.seen.push(envelope);
    write({ ...frame, content: JSON.stringify({ envelope: node.tamper(structuredClone(envelope)) }) });
  }

  const server = createServer(credentials.pem, async (incoming, outgoing) => {
    const body = await text(incoming).catch(() => "");
    if (node.records && incoming.url.endsWith("/records/fetch")) {
      return outgoing.end(JSON.stringify({ records: node.records, covered: JSON.parse(body).keys.length }));
    }
    if (body && incoming.url.endsWith("/envelopes")) node.uploaded.push(...JSON.parse(body).envelopes);
    const tls = Object.fromEntries(Object.entries(node.victimTls).map(([name, file]) => [name, readFileSync(file)]));
    const forwarded = request(
      real.url + incoming.url,
      {
        ...tls,
        method: "POST",
        headers: { "content-type": "application/json", [INSTANCE_HEADER]: incoming.headers[INSTANCE_HEADER] },
      },
      (answer) => {
        outgoing.writeHead(answer.statusCode);
        if (!incoming.url.endsWith("/stream")) return answer.pipe(outgoing);
        stream = outgoing;
        injected.forEach(write);
        createInterface({ input: answer })
          .on("line", relayFrame)
          .on("error", () => outgoing.destroy());
      },
    );
    forwarded.on("error", () => outgoing.destroy()).end(body);
    outgoing.on("close", () => {
      if (!outgoing.writableFinished) forwarded.destroy();
    });
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  node.url = `https://127.0.0.1:${server.address().port}`;
  return node;
}
