import { randomInt } from "node:crypto";
import { createServer, type Server } from "node:net";

export const LOOPBACK = "127.0.0.1";

// `freePortRange` hands out the ports 12000 to 31999, which lie below every system's ephemeral range, in blocks. Each
// block has a guard port, and listening on it reserves the block: the kernel grants a port to one process only, and
// takes it back however that process ends.
const FIRST_PORT = 12_000;
const FIRST_GUARD_PORT = 10_000;
const BLOCK_SIZE = 20;
const BLOCK_COUNT = 1000;
const MAX_RANGE_SIZE = 1000;
const MAX_ATTEMPTS = 500;

/** Returns those of `ports` on which this process cannot listen on loopback now. */
export async function takenPorts(ports: number[]): Promise<number[]> {
  const taken = [];
  for (const port of ports) {
    const server = await tryListen(port);
    if (server) await close(server);
    else taken.push(port);
  }
  return taken;
}

/**
 * Reserves `size` free ports in a row, and returns the first. No other caller on this machine gets them while this
 * process lives.
 */
export async function freePortRange(size: number): Promise<number> {
  if (!Number.isInteger(size) || size < 1 || size > MAX_RANGE_SIZE) {
    throw new RangeError(`A port range holds 1 to ${MAX_RANGE_SIZE} ports, not ${size}.`);
  }
  const blocks = Math.ceil(size / BLOCK_SIZE);
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const firstBlock = randomInt(Math.floor(BLOCK_COUNT / blocks)) * blocks;
    const firstPort = FIRST_PORT + firstBlock * BLOCK_SIZE;
    const attempts = await Promise.all(sequence(FIRST_GUARD_PORT + firstBlock, blocks).map(tryListen));
    const guards = attempts.filter((guard) => guard !== undefined);
    if (guards.length === blocks && (await takenPorts(sequence(firstPort, size))).length === 0) return firstPort;
    await Promise.all(guards.map(close));
  }
  throw new Error(`There are no ${size} free ports in a row from ${FIRST_PORT} up. End other test runs and try again.`);
}

function sequence(first: number, length: number): number[] {
  return Array.from({ length }, (_, index) => first + index);
}

function tryListen(port: number): Promise<Server | undefined> {
  return new Promise((resolve, reject) => {
    const server = createServer((socket) => socket.destroy()).unref();
    server.on("error", (error: NodeJS.ErrnoException) => {
      if (error.code === "EADDRINUSE" || error.code === "EACCES") resolve(undefined);
      else reject(error);
    });
    server.listen({ port, host: LOOPBACK, exclusive: true }, () => resolve(server));
  });
}

function close(server: Server): Promise<void> {
  return new Promise((resolve) => server.close(() => resolve()));
}
