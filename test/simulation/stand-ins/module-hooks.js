// Hands the product a stand-in for each module through which it reaches the world outside its process. The product
// thus needs no switch for the simulator. The simulator and the libraries get the real modules.
const ROOT = new URL("../../../", import.meta.url).href;

const STAND_INS = {
  "node:crypto": "./crypto.js",
  "node:fs": "./fs.js",
  "node:os": "./os.js",
  "node:timers/promises": "./timers.js",
  "better-sqlite3": "./sqlite.js",
  jose: "./jose.js",
  "../http/json-connection.js": "./json-connection.js",
};

const isProduct = (url = "") => url.startsWith(ROOT) && !/^(test|node_modules)\//.test(url.slice(ROOT.length));

export function resolve(specifier, context, nextResolve) {
  const standIn = isProduct(context.parentURL) && STAND_INS[specifier];
  return standIn ? nextResolve(standIn, { ...context, parentURL: import.meta.url }) : nextResolve(specifier, context);
}
