/** How the tests compile TypeScript and JSX. It matches tsconfig.json, and checks no types. */
export const SWC_OPTIONS = {
  jsc: { target: "es2023", transform: { react: { runtime: "automatic", importSource: "preact" } } },
};
