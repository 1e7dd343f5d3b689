import { expect, test } from "@jest/globals";
import { Validator } from "@seriousme/openapi-schema-validator";
import { Command } from "commander";
import { addAccountCommands } from "../../cli/account/command.js";
import { addAdminCommand } from "../../cli/admin/command.js";
import { addCourierCommand } from "../../cli/courier/command.js";
import { addLagemodulCommand } from "../../cli/lagemodul/command.js";
import { addLdbCommand } from "../../cli/ldb/command.js";
import { addLddCommand } from "../../cli/ldd/command.js";
import { addOperationCommands } from "../../cli/operations/command.js";
import { LagemodulAdmin, LdbAdmin, LddAdmin, PlatformAdmin, ServiceAdmin } from "../../client/index.js";
import { permissionsOf, routesOf } from "../../common/admin/api/route-table.js";
import { openApiOf } from "../../common/admin/api/openapi.js";
import { LAGEMODUL_API } from "../../lagemodul/management/api.js";
import { LDB_API } from "../../ldb/management/api.js";
import { LDD_API } from "../../ldd/management/api.js";
import { NODE_API } from "../../platform/management/api.js";

const SERVICES = [
  ["node", NODE_API, PlatformAdmin],
  ["lagemodul", LAGEMODUL_API, LagemodulAdmin],
  ["ldd", LDD_API, LddAdmin],
  ["ldb", LDB_API, LdbAdmin],
];

const program = new Command();
const ADDERS = [addAdminCommand, addLagemodulCommand, addCourierCommand, addLddCommand, addLdbCommand];
for (const add of [...ADDERS, addAccountCommands, addOperationCommands]) add(program);
const hasCommand = (words) =>
  words.split(" ").reduce((parent, name) => parent?.commands.find((each) => each.name() === name), program) !==
  undefined;
const methodsOf = (Admin) => Object.getOwnPropertyNames(Admin.prototype).filter((name) => name !== "constructor");

test.each(SERVICES)(
  "%s: the OpenAPI description is valid, and matches the SDK and the commands",
  async (_, api, Admin) => {
    const description = JSON.parse(JSON.stringify(openApiOf(api)));
    expect(await new Validator().validate(structuredClone(description))).toEqual({ valid: true });
    const operations = Object.values(description.paths).flatMap(Object.values);
    const ids = operations.map(({ operationId }) => operationId).sort();
    expect(ids).toEqual(Object.keys(routesOf(api)).sort());
    expect(ids).toEqual([...methodsOf(Admin), ...methodsOf(ServiceAdmin)].sort());
    expect(operations.map((operation) => operation["x-command"]).filter((words) => !hasCommand(words))).toEqual([]);
    const used = new Set(operations.map((operation) => operation["x-permission"]));
    expect(Object.keys(permissionsOf(api)).filter((permission) => !used.has(permission))).toEqual([]);
  },
);

test.each([undefined, "typo.read", "(anyone)", "(signed in)"])(
  "a route with the permission %s is refused",
  (permission) => {
    const routes = { open: { ...NODE_API.routes.status, permission } };
    expect(() => routesOf({ ...NODE_API, routes })).toThrow("names no listed permission");
  },
);
