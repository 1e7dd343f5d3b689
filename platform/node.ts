import type { NodeLink } from "../common/link/node-link.js";
import type { Credentials } from "../common/pki/trust.js";
import type { Directory } from "../common/records/directory.js";
import type { FederationProbe } from "./federation-probe.js";
import type { OrderSender } from "./orders.js";
import type { Queues } from "./queues.js";
import type { RecordPublisher } from "./register.js";
import type { Router } from "./routing.js";
import type { StreamSessions } from "./sessions.js";
import type { AccessTable } from "./storage.js";

/** The parts of a running node, as its routes use them. */
export interface NodeApiDeps {
  credentials: Credentials;
  directory: Directory;
  publisher: RecordPublisher;
  router: Router;
  queues: Queues;
  accesses: AccessTable;
  sessions: StreamSessions;
  peers: NodeLink[];
  federation: FederationProbe;
  orders: OrderSender;
}
