/**
 * A baseline that runs as a process: UCRI2's send, receive and commit over mutual TLS, with nothing validated or
 * stored.
 */
import { readFileSync } from "node:fs";
import type { ServerResponse } from "node:http";
import { createServer } from "node:https";

interface Request {
  destinations: [string];
  destination: string;
  sequenceId: number;
  maxMessages: number;
  maxDelay: number;
}

interface Queue {
  messages: { sequenceId: number }[];
  last: number;
  wake?: () => void;
}

const queues = new Map<string, Queue>();

function queueOf(oid: string): Queue {
  let queue = queues.get(oid);
  if (!queue) {
    queue = { messages: [], last: 0 };
    queues.set(oid, queue);
  }
  return queue;
}

function answer(response: ServerResponse, body?: object): void {
  if (body) response.writeHead(200, { "content-type": "application/json" }).end(JSON.stringify(body));
  else response.writeHead(204).end();
}

const VERBS: Record<string, (request: Request, response: ServerResponse) => void> = {
  send(message, response) {
    const [destination] = message.destinations;
    const queue = queueOf(destination);
    queue.messages.push(Object.assign({ ...message, destination }, { sequenceId: ++queue.last }));
    answer(response, message);
    queue.wake?.();
  },
  receive({ destinations: [oid], maxMessages, maxDelay }, response) {
    const queue = queueOf(oid);
    const finish = (): void => {
      clearTimeout(timer);
      queue.wake = undefined;
      answer(response, queue.messages.length > 0 ? { messages: queue.messages.slice(0, maxMessages) } : undefined);
    };
    const timer = setTimeout(finish, maxDelay * 1000);
    if (queue.messages.length > 0) finish();
    else queue.wake = finish;
  },
  commit({ destination, sequenceId }, response) {
    const { messages, last } = queueOf(destination);
    messages.splice(0, messages.length - (last - sequenceId));
    answer(response);
  },
};

const [port, ...files] = process.argv.slice(2);
const [ca, cert, key] = files.map((file) => readFileSync(file));
createServer({ ca, cert, key, requestCert: true, keepAliveTimeout: 72_000 }, (request, response) => {
  const verb = VERBS[request.url!.split("/").at(-1)!];
  const chunks: Buffer[] = [];
  request.on("data", (chunk: Buffer) => chunks.push(chunk));
  request.on("end", () => {
    if (verb) verb(JSON.parse(Buffer.concat(chunks).toString()) as Request, response);
    else answer(response, { token: "any" });
  });
}).listen(Number(port), "127.0.0.1", () => console.log("Ready"));
