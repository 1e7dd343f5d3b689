import { expect, test } from "@jest/globals";
import { brokerDefinitions } from "../../cli/external-servers/broker-definitions.js";
import { brokerSpec } from "../../cli/external-servers/broker.js";

const account = { password: "secret" };

test("every upstream gets a verified one-hop link whose queue survives any absence", () => {
  const upstreams = ["b", "c", "d"].map((name, index) => ({ name, port: 5000 + index, host: `${name}.example.org` }));
  const { parameters } = brokerDefinitions({ ...account, upstreams });
  expect(parameters.map(({ name }) => name)).toEqual(["b", "c", "d"]);
  for (const { value } of parameters) {
    expect(value).toMatchObject({ "max-hops": 1, "ack-mode": "on-confirm", "resource-cleanup-mode": "never" });
    expect(value).not.toHaveProperty("expires");
    expect(value.uri).toMatch(/^amqps:\/\/.\.example\.org:500.\?verify=verify_peer&auth_mechanism=external/);
  }
});

test("a name that Erlang cannot use is refused", () => {
  expect(() => brokerSpec({ name: "broker a" })).toThrow('"broker a" cannot name a broker');
  expect(() => brokerSpec({ name: "a", cluster: ["b'"] })).toThrow(`"b'" cannot name a broker`);
});
