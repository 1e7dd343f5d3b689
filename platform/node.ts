import type { NodeLink } from "../common/link/node-link.js";
import type { Credentials } from "../common/pki/trust.js";
import type { Directory } from "../common/records/directory.js";
import type { FederationProbe } from "./federation-probe.js";
import type { Orders } from "./orders.js";
import type { Queues } from "./queues.js";
import type { Register } from "./register.js";
import type { Router } from "./routing.js";
import type { Sessions } from "./sessions.js";
import type { Accesses } from "./storage.js";

/** The parts of a running node, as its routes use them. */
export interface Node {
  credentials: Credentials;
  directory: Directory;
  register: Register;
  router: Router;
  queues: Queues;
  accesses: Accesses;
  sessions: Sessions;
  peers: NodeLink[];
  federation: FederationProbe;
  orders: Orders;
}
