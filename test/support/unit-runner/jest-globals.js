// Stands in for @jest/globals, which works only inside Jest's sandbox. jest-light-runner provides the same as globals.
import { ModernFakeTimers } from "@jest/fake-timers";

export const { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test } = globalThis;

// The runner's own fake timers take no options, and cannot be advanced asynchronously.
const timers = new ModernFakeTimers({ config: { fakeTimers: {} }, global: globalThis });

export const jest = {
  ...globalThis.jest,
  useFakeTimers: (options) => timers.useFakeTimers(options),
  useRealTimers: () => timers.useRealTimers(),
  setSystemTime: (time) => timers.setSystemTime(time),
  advanceTimersByTime: (ms) => timers.advanceTimersByTime(ms),
  advanceTimersByTimeAsync: (ms) => timers.advanceTimersByTimeAsync(ms),
};
