import { request } from "undici";

/** A browser without scripts: it keeps cookies, and sends the CSRF token of the last form that it saw. */
export class Visitor {
  cookies = new Map();
  csrf = "";

  constructor(public url) {}

  async call(method, path, { body = undefined, headers = {} } = {}) {
    const cookie = [...this.cookies].map((pair) => pair.join("=")).join("; ");
    const answer = await request(this.url + path, { method, body, reset: true, headers: { cookie, ...headers } });
    for (const line of [answer.headers["set-cookie"] ?? []].flat()) this.cookies.set(...line.split(";")[0].split("="));
    const text = await answer.body.text();
    this.csrf = /name="csrf" value="([^"]+)"/.exec(text)?.[1] ?? this.csrf;
    return { status: answer.statusCode, headers: answer.headers, location: answer.headers.location, text };
  }

  get(path, headers?) {
    return this.call("GET", path, { headers });
  }

  /** Posts a form. A field whose value is a list is sent once for each item. */
  post(path, fields = {}, headers = {}) {
    const pairs = Object.entries({ csrf: this.csrf, ...fields }).flatMap(([name, value]) =>
      [value].flat().map((one) => [name, one]),
    );
    const type = { "content-type": "application/x-www-form-urlencoded" };
    return this.call("POST", path, { body: new URLSearchParams(pairs).toString(), headers: { ...type, ...headers } });
  }

  async signIn(name, password, more = {}) {
    await this.get("/anmelden");
    const answer = await this.post("/anmelden", { name, password, ...more });
    await this.get("/konto");
    return answer;
  }
}
