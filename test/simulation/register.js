// Load this with `node --import` before the simulator. It has Node run the TypeScript sources, with the stand-ins.
import { register } from "node:module";

register("../support/unit-runner/module-hooks.js", import.meta.url);
register("./stand-ins/module-hooks.js", import.meta.url);
