/**
 * A backup is a tar archive, compressed with gzip and encrypted with age. Its first entry is the manifest, which lists
 * the other entries in their order.
 */
import { Type, type Static } from "typebox";
import { VidalError } from "../../common/base/errors.js";
import { compileCheck } from "../../common/base/schema-check.js";

export const BACKUP_FORMAT = 1;
export const MANIFEST_ENTRY = "manifest.json";
export const MAX_MANIFEST_BYTES = 16 * 1024 * 1024;
export const MAX_FILES = 10_000;

const AbsolutePath = Type.String({ pattern: "^/[^\\u0000]*$", maxLength: 4096 });

const BackupItem = Type.Object({
  /**
   * The file's name in the archive, and beneath the folder of `vidal restore --to`. The pattern forbids `..`, so that
   * no entry leads out of that folder.
   */
  entry: Type.String({ pattern: "^(?!([^]*/)?\\.\\.?(/|$))[^/\\u0000\\n][^\\u0000\\n]*$", maxLength: 4096 }),
  /** Where the file lay when the backup was taken. */
  path: AbsolutePath,
  kind: Type.Enum(["configuration", "file", "database", "redis"]),
});
export type BackupItem = Static<typeof BackupItem>;

const BackupManifest = Type.Object({
  format: Type.Literal(BACKUP_FORMAT),
  release: Type.String(),
  service: Type.String(),
  oid: Type.String(),
  /** When the copying began. Everything that the service stored before this time is in the backup. */
  takenAt: Type.String(),
  user: Type.String(),
  dataDir: AbsolutePath,
  /** The configuration keys that name a file or folder. `vidal restore --to` rewrites their values. */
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
