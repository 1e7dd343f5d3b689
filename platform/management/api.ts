import type { CurrentTraceState, TraceStep } from "../../common/observe/trace/service-trace.js";
import type { NodeApiDeps } from "./api-deps.js";
import { lagemodulRoutes } from "./lagemodule.js";
import { PERMISSIONS } from "./permissions.js";
import { policyRoutes } from "./policy.js";
import { registerRoutes } from "./register.js";
import { groupRoutes } from "./static-groups.js";

function presentState({ directory, sessions }: NodeApiDeps, _messageId: string, steps: TraceStep[]): CurrentTraceState {
  const recipients = [...new Set(steps.flatMap((step) => step.recipients ?? []))].flatMap((oid) => {
    const lagemodul = directory.find(oid)?.entry.oid;
    return lagemodul ? { oid, lagemodul, connected: sessions.presenceOf(lagemodul) !== undefined } : [];
  });
  return { recipients };
}

export const NODE_API = {
  title: "a node of the Lageplattform",
  permissions: PERMISSIONS,
  routes: { ...registerRoutes, ...lagemodulRoutes, ...groupRoutes, ...policyRoutes },
  settings: {},
  presentState,
};
