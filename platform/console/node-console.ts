import type { AdminConsole } from "../../common/web/console/admin-console.js";
import type { NODE_API } from "../management/api.js";

/** A node's console as its pages see it. They reach the node only through its management routes. */
export type NodeConsole = AdminConsole<typeof NODE_API.routes>;
