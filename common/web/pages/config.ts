import { Type, type Static, type TProperties } from "typebox";
import { ListenAddress } from "../../base/config/config-file.js";
import { FilePath, Strict } from "../../base/schema-check.js";

const further = {
  /** A certificate that the users' browsers trust. Without it, the pages are served on loopback only. */
  tls: Type.Optional(Strict({ cert: FilePath, key: FilePath })),
  /** The address that users type, if a proxy on this machine stands in front. */
  url: Type.Optional(
    Type.String({
      pattern: "^https://[\\w.-]+(:\\d{1,5})?/?$",
      maxLength: 300,
      "x-expected": "an address such as https://host",
    }),
  ),
} satisfies TProperties;

/** The configuration keys of a service's pages, to spread into its own. */
export function pagesKeys(port: number): { listen: ReturnType<typeof ListenAddress> } & typeof further {
  return { listen: ListenAddress(port), ...further };
}

export type PagesConfig = Static<ReturnType<typeof Strict<ReturnType<typeof pagesKeys>>>>;
