/** The routes by which a sender gets the proof of its own message, and by which the LDD checks a proof that it is handed. */
import { Type } from "typebox";
import { VidalError } from "../../common/base/errors.js";
import { compileCheck, Strict } from "../../common/base/schema-check.js";
import type { Store } from "../../common/base/storage/store.js";
import { Oid } from "../../common/protocol/address/oid.js";
import type { Proof } from "../../common/protocol/envelope/proof.js";
import { VIDAL_BASE } from "../../common/protocol/http/client-api.js";
import type { Directory } from "../../common/protocol/records/directory.js";
import { Identifier } from "../../common/protocol/records/register-entry.js";
import type { Outbox } from "../delivery/outbound/outbox.js";
import type { Sealer } from "../delivery/outbound/sealer.js";
import type { Keyring } from "../register/keyring.js";
import type { ClientApi } from "./guard.js";

const checkSender = compileCheck(
  Strict({ source: Oid, recipient: Oid, appId: Identifier, lagemodul: Oid, issuedAt: Type.Integer() }),
);

interface ProofRoutesDeps {
  store: Store;
  directory: Directory;
  outbox: Outbox;
  sealer: Sealer;
  keyring: Keyring;
}

export function addProofRoutes(
  { routes, holds, requireOid }: ClientApi,
  { store, directory, outbox, sealer, keyring }: ProofRoutesDeps,
): void {
  routes.get<{ Params: { messageId: string } }>(
    `${VIDAL_BASE}/messages/:messageId/proof`,
    async (request): Promise<Proof> => {
      const message = outbox.openMessage(request.params.messageId, (source) => holds(request, source));
      if (!message) {
        const remedy = "Ask for the proof right after the send.";
        throw new VidalError("NOT_FOUND", `No such message of this account waits for another Lagemodul. ${remedy}`);
      }
      // The group is the one of the time of sending. With today's, a sender could change who led or was a member then.
      const { source, destination, type, group, text } = message;
      const key = keyring.signingKey;
      const messages = [{ ...message, recipients: [] }];
      const signature = sealer.signParcel({ source, destination, type, group, recipients: [], messages }, key);
      await store.durable;
      return { message: text, signature, signer: key.attestation, group: group?.jws };
    },
  );

  routes.post(`${VIDAL_BASE}/proofs/check`, (request): { refusal?: string } => {
    const { source, recipient, appId, lagemodul, issuedAt } = checkSender(request.body, "The sender");
    requireOid(request, recipient, "recipient");
    if (directory.isRevoked({ oid: lagemodul, issuedAt }))
      return { refusal: `The certificate of ${lagemodul} is revoked.` };
    if (directory.records.get("revocation", source) && !directory.find(source)) {
      return { refusal: directory.unknownAddressError(source).message };
    }
    return { refusal: directory.refusalByRules(source, recipient, appId)?.message };
  });
}
