/**
 * Stands in for jose, with the named keys of crypto.ts. A token is its header, its content and the name of its key. As
 * on a real thread pool, operations end in another order than they began, but here the seed decides that order.
 */
import { runningProcess } from "../scheduler.js";
import type { NamedKey } from "./crypto.js";

export * from "jose";

const LONGEST_OPERATION_MS = 0.3;

const encode = (content: string | Uint8Array): string =>
  (Buffer.isBuffer(content) ? content : Buffer.from(content)).toString("base64url");

function onThreadPool(): Promise<void> {
  const process = runningProcess()!;
  return process.sleep(process.scheduler.random.between(0, LONGEST_OPERATION_MS));
}

class Token {
  private header = {};

  constructor(private readonly content: Uint8Array) {}

  setProtectedHeader(header: object): this {
    this.header = header;
    return this;
  }

  async sign(key: NamedKey): Promise<string> {
    await onThreadPool();
    return `${encode(JSON.stringify(this.header))}.${encode(this.content)}.${encode(key.x)}`;
  }

  encrypt(key: NamedKey): Promise<string> {
    return this.sign(key);
  }
}

export { Token as CompactEncrypt, Token as CompactSign };

export function decodeProtectedHeader(token: string): object {
  return JSON.parse(Buffer.from(token.slice(0, token.indexOf(".")), "base64url").toString()) as object;
}

export async function compactVerify(
  token: string,
  key: NamedKey,
): Promise<{ payload: Buffer; protectedHeader: object }> {
  await onThreadPool();
  const [, content = "", keyName] = token.split(".");
  if (keyName !== encode(key.x)) throw new Error("This is not the token's key.");
  return { payload: Buffer.from(content, "base64url"), protectedHeader: decodeProtectedHeader(token) };
}

export async function compactDecrypt(token: string, key: NamedKey): Promise<{ plaintext: Buffer }> {
  return { plaintext: (await compactVerify(token, key)).payload };
}
