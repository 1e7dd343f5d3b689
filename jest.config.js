const common = {
  runner: "<rootDir>/test/support/jest-runner.js",
  extensionsToTreatAsEsm: [".ts"],
  transform: { "\\.ts$": ["@swc/jest", { jsc: { target: "es2023" } }] },
  moduleNameMapper: { "^(\\.{1,2}/.*)\\.js$": "$1" },
  modulePathIgnorePatterns: ["<rootDir>/dist/", "<rootDir>/.demo/"],
};

const sharedDemo = {
  globalSetup: "<rootDir>/test/network/start-demo.js",
  globalTeardown: "<rootDir>/test/network/stop-demo.js",
};

function project(displayName, folder, without, more) {
  const testPathIgnorePatterns = without.map((other) => `<rootDir>/${other}/`);
  return { ...common, displayName, testMatch: [`<rootDir>/${folder}/**/*.test.ts`], testPathIgnorePatterns, ...more };
}

// `npm test` runs the first two. `npm run test:system` runs the slow ones, and those that need further programs or networks.
export default {
  maxWorkers: 2,
  testTimeout: 120_000,
  // A worker ends with a heap of about 1 GB, and the default of 500 ms is short for that on a busy machine.
  workerGracefulExitTimeout: 10_000,
  projects: [
    project("parts", "test", ["test/network", "test/system"]),
    project("network", "test/network", [], sharedDemo),
    project("system", "test/system", ["test/system/network"]),
    project("system-network", "test/system/network", [], sharedDemo),
  ],
};
