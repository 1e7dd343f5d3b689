import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { brokerDefinitions } from "../../cli/runtime/broker-definitions.js";
import { brokerSpec } from "../../cli/runtime/broker.js";

const account = { user: "vidal", password: "secret" };

test("every upstream gets a verified one-hop link whose queue survives any absence", () => {
  const upstreams = ["b", "c", "d"].map((name, index) => ({ name, port: 5000 + index, ...account }));
  const { parameters } = brokerDefinitions({ ...account, upstreams });
  expect(parameters.map(({ name }) => name)).toEqual(["b", "c", "d"]);
  for (const { value } of parameters) {
    expect(value).toMatchObject({ "max-hops": 1, "ack-mode": "on-confirm", "resource-cleanup-mode": "never" });
    expect(value).not.toHaveProperty("expires");
    expect(value.uri).toMatch(/^amqps:.*verify=verify_peer&server_name_indication=localhost/);
  }
});

test("no user name or password can change where a link goes", () => {
  const text = fc.string({ unit: "grapheme", minLength: 1 });
  const property = fc.property(text, text, (user, password) => {
    const { parameters } = brokerDefinitions({ ...account, upstreams: [{ name: "b", port: 5000, user, password }] });
    const uri = new URL(parameters[0].value.uri);
    expect([uri.host, uri.username, uri.password].map(decodeURIComponent)).toEqual(["127.0.0.1:5000", user, password]);
  });
  fc.assert(property, { seed: 1 });
});

test("a name that Erlang cannot use is refused", () => {
  expect(() => brokerSpec({ name: "broker a" })).toThrow('"broker a" cannot name a broker');
  expect(() => brokerSpec({ name: "a", cluster: ["b'"] })).toThrow(`"b'" cannot name a broker`);
});
