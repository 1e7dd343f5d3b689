import { Type, type Static, type TProperties } from "typebox";
import { ListenAddress } from "../../base/config/config-file.js";
import { described } from "../../base/config/described.js";
import { FilePath, Strict } from "../../base/schema-check.js";

const httpsKeys = {
  tls: Type.Optional(
    Strict(
      {
        cert: described(FilePath, "A certificate that the users' browsers trust, as a PEM file."),
        key: described(FilePath, "The private key of `cert`, as a PEM file."),
      },
      {
        description: "Serves the pages over HTTPS. Without it, they are served over plain HTTP, and only on loopback.",
      },
    ),
  ),
  url: Type.Optional(
    Type.String({
      pattern: "^https://[\\w.-]+(:\\d{1,5})?/?$",
      maxLength: 300,
      "x-expected": "an address such as https://host",
      description:
        "The address that users type, if an HTTPS proxy on the same machine stands in front. The proxy must pass " +
        "on `Host` and set `X-Forwarded-For`.",
    }),
  ),
} satisfies TProperties;

/** The configuration keys of a service's pages, to spread into its own. */
export function pagesKeys(port: number): { listen: ReturnType<typeof ListenAddress> } & typeof httpsKeys {
  return {
    listen: described(ListenAddress(port), "Where browsers connect. Any host but loopback needs `tls`."),
    ...httpsKeys,
  };
}

export type PagesConfig = Static<ReturnType<typeof Strict<ReturnType<typeof pagesKeys>>>>;
