/** A backup is a tar archive, compressed with gzip and encrypted with age. Its first entry says what the others are. */
import { Type, type Static } from "typebox";
import { VidalError } from "../../common/base/errors.js";
import { compileCheck } from "../../common/base/schema-check.js";

export const BACKUP_FORMAT = 1;
export const MANIFEST_ENTRY = "manifest.json";
export const MAX_MANIFEST_BYTES = 16 * 1024 * 1024;
export const MAX_FILES = 10_000;

const AbsolutePath = Type.String({ pattern: "^/[^\\u0000]*$", maxLength: 4096 });

const BackupItem = Type.Object({
  /** Its name in the archive, and beneath the folder of `vidal restore --to`. No part of it is `..`. */
  entry: Type.String({ pattern: "^(?!([^]*/)?\\.\\.?(/|$))[^/\\u0000\\n][^\\u0000\\n]*$", maxLength: 4096 }),
  /** Where it was. */
  path: AbsolutePath,
  kind: Type.Enum(["configuration", "file", "database", "redis"]),
});
export type BackupItem = Static<typeof BackupItem>;

const BackupManifest = Type.Object({
  format: Type.Literal(BACKUP_FORMAT),
  release: Type.String(),
  service: Type.String(),
  oid: Type.String(),
  /** When the copying began: everything that was stored before is in it. */
  takenAt: Type.String(),
  user: Type.String(),
  dataDir: AbsolutePath,
  /** The places in the configuration that name a file or folder. */
  paths: Type.Array(Type.Object({ key: Type.Array(Type.String(), { minItems: 1 }), file: AbsolutePath })),
  /** The environment variables that the configuration names. Their values are not in the backup. */
  variables: Type.Array(Type.String()),
  items: Type.Array(BackupItem, { minItems: 1, maxItems: MAX_FILES }),
});
export type BackupManifest = Static<typeof BackupManifest>;

const check = compileCheck(BackupManifest, "UNTRUSTED");

export function checkManifest(value: unknown, file: string): BackupManifest {
  const { format, release } = (value ?? {}) as Partial<Record<keyof BackupManifest, unknown>>;
  if (typeof format === "number" && format > BACKUP_FORMAT) {
    throw new VidalError(
      "INVALID_CONFIGURATION",
      `${file} has backup format ${format}, and this release reads up to ${BACKUP_FORMAT}. Install release ${String(release).slice(0, 40)}, which wrote it.`,
    );
  }
  return check(value, `${file} is no backup that "vidal backup" wrote`);
}
