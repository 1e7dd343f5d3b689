const common = {
  extensionsToTreatAsEsm: [".ts"],
  transform: { "\\.ts$": ["@swc/jest", { jsc: { target: "es2023" } }] },
  moduleNameMapper: { "^(\\.{1,2}/.*)\\.js$": "$1" },
  modulePathIgnorePatterns: ["<rootDir>/dist/", "<rootDir>/.demo/"],
};

export default {
  // The network tests share one network, and kill parts of it.
  maxWorkers: 1,
  testTimeout: 120_000,
  projects: [
    {
      ...common,
      displayName: "parts",
      testMatch: ["<rootDir>/test/**/*.test.ts"],
      testPathIgnorePatterns: ["<rootDir>/test/network/"],
    },
    {
      ...common,
      displayName: "network",
      testMatch: ["<rootDir>/test/network/**/*.test.ts"],
      globalSetup: "<rootDir>/test/network/start-demo.js",
      globalTeardown: "<rootDir>/test/network/stop-demo.js",
    },
  ],
};
