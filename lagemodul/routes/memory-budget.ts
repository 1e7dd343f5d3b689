/**
 * The one bound on the memory that callers can make a Lagemodul hold, and the rule by which they share it.
 *
 * Memory is counted for each connection, and each connection has a holder: a participant, a peer or a node. While
 * there is plenty, anyone may take it. The last quarter is kept for those who hold little, so that flooders, who are
 * refused before they reach it, cannot lock out a participant with one Sofortmeldung. Refusals alone would not be
 * enough, because a flooder can simply keep what it has. So when even that quarter is used up, whoever holds most loses
 * a connection.
 *
 * Only sizes count, never a message's type or destination, since the Feinkonzept forbids a rank among messages.
 */

/** What an open TLS connection takes by itself. */
export const CONNECTION_BYTES = 48 * 1024;
/** A client is likely to use a connection again within this time. Closing it sooner would break that request. */
export const IDLE_MS = 2000;

/** The holder of all connections on which nobody has authenticated yet. */
const STRANGERS = "strangers";
const PART_FOR_ANYONE = 3 / 4;
const PART_FOR_ONE_LARGE_REQUEST = 7 / 8;

/** Only the budget changes these fields. */
export interface CountedConnection {
  holder: string;
  bytes: number;
  /** The number of its requests that are being worked on. Closing the connection would not free their memory. */
  working: number;
  hungUp: boolean;
  usedAtMs: number;
  readonly close: () => void;
}

interface Demand {
  boundBytes: number;
  /** The number of holders that have a connection. */
  holders: number;
  /** What the holder that asks has already. */
  heldBytes: number;
  wantedBytes: number;
}

function equalShare(boundBytes: number, holders: number): number {
  return (boundBytes * PART_FOR_ANYONE) / holders;
}

/** How far all holders' memory together may rise for this demand. */
export function ceilingFor({ boundBytes, holders, heldBytes, wantedBytes }: Demand): number {
  const share = equalShare(boundBytes, holders);
  if (heldBytes + wantedBytes <= share) return boundBytes;
  // Without this step, a flood of small requests would never leave enough room at once for another's large one.
  if (heldBytes <= share) return boundBytes * PART_FOR_ONE_LARGE_REQUEST;
  return boundBytes * PART_FOR_ANYONE;
}

export class MemoryBudget {
  /** The oldest connection comes first. */
  private readonly connections = new Set<CountedConnection>();
  private readonly bytesByHolder = new Map<string, number>();
  private totalBytes = 0;

  constructor(private readonly boundBytes: number) {}

  get usedBytes(): number {
    return this.totalBytes;
  }

  /** Counts a new connection, unless there is no room. The budget calls `close` if the connection must give way. */
  open(close: () => void, nowMs: number): CountedConnection | undefined {
    const limit = this.boundBytes - CONNECTION_BYTES;
    this.closeIdle(limit, nowMs);
    this.closeOfLargestHolders(limit);
    if (this.totalBytes > limit) return undefined;
    const connection = { holder: STRANGERS, bytes: 0, working: 0, hungUp: false, usedAtMs: nowMs, close };
    this.connections.add(connection);
    this.add(connection, CONNECTION_BYTES);
    return connection;
  }

  /** Counts the connection for the caller that has authenticated on it. */
  assign(connection: CountedConnection, holder: string): void {
    if (connection.holder === holder || !this.connections.has(connection)) return;
    const { bytes } = connection;
    this.add(connection, -bytes);
    connection.holder = holder;
    this.add(connection, bytes);
  }

  tryTake(connection: CountedConnection, wantedBytes: number, nowMs: number): boolean {
    if (connection.hungUp) return false;
    connection.usedAtMs = nowMs;
    this.closeIdle(this.ceilingOf(connection, wantedBytes) - wantedBytes, nowMs);
    // The closed connections may have been this holder's own, which raises its ceiling.
    const ceiling = this.ceilingOf(connection, wantedBytes);
    if (ceiling === this.boundBytes) this.closeOfLargestHolders(ceiling - wantedBytes);
    if (this.totalBytes + wantedBytes > ceiling) return false;
    this.add(connection, wantedBytes);
    return true;
  }

  giveBack(connection: CountedConnection, bytes: number, nowMs: number): void {
    connection.usedAtMs = nowMs;
    if (this.connections.has(connection)) this.add(connection, -bytes);
  }

  beginWork(connection: CountedConnection): void {
    connection.working++;
  }

  endWork(connection: CountedConnection): void {
    connection.working--;
    if (connection.hungUp) this.hangUp(connection);
  }

  /** Frees all that a closed connection holds, as soon as none of its requests is being worked on. */
  hangUp(connection: CountedConnection): void {
    connection.hungUp = true;
    if (connection.working === 0 && this.connections.delete(connection)) this.add(connection, -connection.bytes);
  }

  /** Whether this connection's holder has more than an equal share. */
  exceedsShare(connection: CountedConnection): boolean {
    return this.heldWith(connection) > equalShare(this.boundBytes, this.bytesByHolder.size);
  }

  private ceilingOf(connection: CountedConnection, wantedBytes: number): number {
    const heldBytes = this.heldWith(connection);
    return ceilingFor({ boundBytes: this.boundBytes, holders: this.bytesByHolder.size, heldBytes, wantedBytes });
  }

  private heldWith({ holder }: CountedConnection): number {
    return this.bytesByHolder.get(holder) ?? 0;
  }

  private add(connection: CountedConnection, bytes: number): void {
    const held = this.heldWith(connection) + bytes;
    if (held === 0) this.bytesByHolder.delete(connection.holder);
    else this.bytesByHolder.set(connection.holder, held);
    connection.bytes += bytes;
    this.totalBytes += bytes;
  }

  /** Closes idle connections of those who have more than their share, until the total is within `limitBytes`. */
  private closeIdle(limitBytes: number, nowMs: number): void {
    for (const connection of this.connections) {
      if (this.totalBytes <= limitBytes) break;
      const isIdle = connection.bytes === CONNECTION_BYTES && connection.usedAtMs <= nowMs - IDLE_MS;
      // A stranger's connection may be in a slow handshake, and may turn out to be that of someone who holds little.
      if (isIdle && connection.holder !== STRANGERS && this.mayClose(connection)) this.close(connection);
    }
  }

  private closeOfLargestHolders(limitBytes: number): void {
    while (this.totalBytes > limitBytes) {
      let chosen: CountedConnection | undefined;
      for (const connection of this.connections) {
        if (chosen && this.heldWith(connection) <= this.heldWith(chosen)) continue;
        if (this.mayClose(connection)) chosen = connection;
      }
      if (!chosen) return;
      this.close(chosen);
    }
  }

  private mayClose(connection: CountedConnection): boolean {
    return connection.working === 0 && this.exceedsShare(connection);
  }

  private close(connection: CountedConnection): void {
    this.hangUp(connection);
    connection.close();
  }
}
