// The kinds of test, by what they need. CONTRIBUTING.md says which kind a new test should be.
import { SWC_OPTIONS } from "./test/support/swc-options.js";

const everyProject = {
  runner: "<rootDir>/test/support/jest-runner.js",
  extensionsToTreatAsEsm: [".ts", ".tsx"],
  transform: { "\\.tsx?$": ["@swc/jest", SWC_OPTIONS] },
  moduleNameMapper: { "^(\\.{1,2}/.*)\\.js$": "$1" },
  modulePathIgnorePatterns: ["<rootDir>/dist/", "<rootDir>/.demo/"],
};

const onSharedDemo = {
  globalSetup: "<rootDir>/test/network/start-demo.js",
  globalTeardown: "<rootDir>/test/network/stop-demo.js",
};

/** Unit tests start no server and need no build. `npm run test:unit` runs the same files with a quicker runner. */
export const unitTests = {
  testMatch: ["<rootDir>/test/**/*.test.ts"],
  testPathIgnorePatterns: ["<rootDir>/test/network/", "<rootDir>/test/system/", "\\.integration\\.test\\.ts$"],
  modulePathIgnorePatterns: everyProject.modulePathIgnorePatterns,
  moduleNameMapper: everyProject.moduleNameMapper,
};

export default {
  maxWorkers: 2,
  testTimeout: 120_000,
  // A worker ends with a heap of about 1 GB, and the default of 500 ms is short for that on a busy machine.
  workerGracefulExitTimeout: 10_000,
  projects: [
    // `npm test` runs these three.
    { ...everyProject, displayName: "unit", ...unitTests },
    { ...everyProject, displayName: "integration", testMatch: ["<rootDir>/test/**/*.integration.test.ts"] },
    { ...everyProject, displayName: "network", testMatch: ["<rootDir>/test/network/**/*.test.ts"], ...onSharedDemo },
    // `npm run test:system` runs these two. They are slow, or need further programs or a network of their own.
    {
      ...everyProject,
      displayName: "system",
      testMatch: ["<rootDir>/test/system/**/*.test.ts"],
      testPathIgnorePatterns: ["<rootDir>/test/system/network/"],
    },
    {
      ...everyProject,
      displayName: "system-network",
      testMatch: ["<rootDir>/test/system/network/**/*.test.ts"],
      ...onSharedDemo,
    },
  ],
};
