import type { Messages, MessageType } from "../built-in.js";

/** A usual message of one type, and changes to it that are accepted or refused. Each change is keyed by its name. */
export interface Example<T> {
  usual: T;
  accepted?: Record<string, Partial<T>>;
  /** Changes that make the message invalid. The error must name the change's first field. */
  refused?: Record<string, object>;
  /** Changes that break a rule across fields, which a plain JSON Schema validator does not notice. */
  refusedAcrossFields?: Record<string, object>;
}

export type ExamplesOf<AppId extends string> = {
  [T in MessageType as T extends `${AppId}/${string}` ? T : never]: Example<Messages[T]>;
};

export const TIME = "2026-07-14T21:05:00+02:00";
export const METTMANN = "1.2.3.1.276.5.1.1.58.0.1.1";
export const MESSAGE_ID = "3f2b8c1e-7a54-4d09-9c6e-1b2a3c4d5e6f";
export const RequestId = "anfrage-17";
export const sender = { SenderAuthority: "Kreis Mettmann", SenderOfficer: "Lagedienst 1" };

export const errorExample: Example<Messages["vidal_units/error"]> = {
  usual: { RequestId, Code: "NOT_FOUND", Text: "Nothing is stored under this id." },
  refused: { "an unknown code": { Code: "GONE" } },
};
