import type { NodeLink } from "../../common/protocol/link/node-link.js";
import type { Credentials } from "../../common/protocol/pki/trust.js";
import type { Directory } from "../../common/protocol/records/directory.js";
import type { FederationProbe } from "../broker/federation-probe.js";
import type { OrderSender } from "../sessions/order-sender.js";
import type { Queues } from "../broker/queues.js";
import type { RecordPublisher } from "../record-publisher.js";
import type { Router } from "../router.js";
import type { StreamSessions } from "../sessions/stream-sessions.js";
import type { AccessTable } from "../storage.js";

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
