import { register } from "node:module";

process.setSourceMapsEnabled(true);
register("./module-hooks.js", import.meta.url);
