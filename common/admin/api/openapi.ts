import { VERSION } from "../../base/version.js";
import { ADMIN_BASE } from "./profile.js";
import { permissionsOf, routesOf } from "./route-table.js";
import { ANYONE, PATH_PARAMETER, successStatusOf, type ApiDefinition, type RouteDefinition } from "./route.js";

const json = (schema: object): object => ({ content: { "application/json": { schema } } });

const ERROR = {
  type: "object",
  required: ["code", "error", "reason"],
  properties: {
    code: { type: "integer", description: "The nearest UCRI2 code" },
    error: { type: "string", description: "A stable name, such as FORBIDDEN" },
    reason: { type: "string", description: "The cause and the remedy" },
  },
};

function answerOf({ result, download }: RouteDefinition): object {
  if (result) return json(result);
  return download ? { content: { [download]: {} } } : {};
}

function operationOf(operationId: string, route: RouteDefinition): object {
  const { path, permission, summary, command, query, body } = route;
  const inPath = [...path.matchAll(PATH_PARAMETER)].map(([, name]) => ({
    name,
    in: "path",
    schema: { type: "string" },
  }));
  const inQuery = Object.entries(query?.properties ?? {}).map(([name, schema]) => ({ name, in: "query", schema }));
  const required = (name: string): boolean => (query?.required as string[] | undefined)?.includes(name) ?? false;
  return {
    operationId,
    summary,
    description: `Permission: \`${permission}\`. Command: \`vidal ${command}\`.`,
    "x-permission": permission,
    "x-command": command,
    tags: [path.split("/")[1]],
    security: permission === ANYONE ? [] : undefined,
    parameters: [
      ...inPath.map((parameter) => ({ ...parameter, required: true })),
      ...inQuery.map((parameter) => ({ ...parameter, required: required(parameter.name) })),
    ],
    requestBody: body && { required: true, ...json(body) },
    responses: {
      [successStatusOf(route)]: { description: "Done", ...answerOf(route) },
      default: { $ref: "#/components/responses/Error" },
    },
  };
}

/** The OpenAPI 3.1 description of a service's management API. */
export function openApiOf(api: ApiDefinition): object {
  const paths: Record<string, Record<string, object>> = {};
  for (const [id, route] of Object.entries(routesOf(api))) {
    const path = ADMIN_BASE + route.path.replace(PATH_PARAMETER, "{$1}");
    paths[path] = { ...paths[path], [route.method.toLowerCase()]: operationOf(id, route) };
  }
  return {
    openapi: "3.1.0",
    info: { title: `VIDaL management: ${api.title}`, version: VERSION },
    "x-permissions": permissionsOf(api),
    security: [{ session: [] }, { certificate: [] }],
    paths,
    components: {
      responses: { Error: { description: "Refused or failed", ...json(ERROR) } },
      securitySchemes: {
        session: { type: "http", scheme: "bearer", description: "The token from signIn" },
        certificate: { type: "mutualTLS", description: "An admin certificate that is bound to an account" },
      },
    },
  };
}
