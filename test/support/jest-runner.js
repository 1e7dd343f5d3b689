import jestRunner from "jest-runner";

const TestRunner = jestRunner.default ?? jestRunner;

/** The files that share a demo kill parts of it, so they run one at a time. All others run beside them, in workers. */
export default class TwoLanes extends TestRunner {
  async runTests(tests, watcher, options) {
    const sharing = tests.filter(({ context }) => context.config.globalSetup);
    const others = tests.filter((test) => !sharing.includes(test));
    if (this._globalConfig.maxWorkers === 1 || others.length < 2) {
      return super.runTests(tests, watcher, { ...options, serial: true });
    }
    await Promise.all([
      super.runTests(sharing, watcher, { ...options, serial: true }),
      super.runTests(others, watcher, { ...options, serial: false }),
    ]);
  }
}
