import { afterEach, expect, jest, test } from "@jest/globals";
import { Availability } from "../../lagemodul/participants/availability.js";

afterEach(() => jest.useRealTimers());

test("a participant is online until 60 s after its last receive, and each change is announced once", () => {
  jest.useFakeTimers();
  const availability = new Availability();
  const seen = [];
  availability.on("change", () => seen.push(availability.online()));
  availability.recordReceiveCall("1.1");
  availability.recordReceiveCall("1.2");
  jest.advanceTimersByTime(30_000);
  availability.recordReceiveCall("1.1");
  jest.advanceTimersByTime(29_999);
  expect(availability.online()).toEqual(["1.1", "1.2"]);
  jest.advanceTimersByTime(1);
  expect(availability.online()).toEqual(["1.1"]);
  jest.advanceTimersByTime(30_000);
  availability.recordReceiveCall("1.2");
  expect(seen).toEqual([["1.1"], ["1.1", "1.2"], ["1.1"], [], ["1.2"]]);
  availability.stop();
});
