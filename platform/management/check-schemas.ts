import { Ajv2020, type CodeOptions } from "ajv/dist/2020.js";
import { errorMessage, VidalError } from "../../common/base/errors.js";

/**
 * Throws unless each of an application's schemas is a JSON Schema whose references resolve. This is checked before
 * publishing, since a published version can never be corrected.
 */
export function checkSchemas(schemas: Record<string, object>, code: CodeOptions = {}): void {
  const ajv = new Ajv2020({ strict: false, validateFormats: false, unicodeRegExp: false, logger: false, code });
  // All schemas are added before any is compiled, since one may refer to another by its file name.
  const steps = [
    (file: string, schema: object): unknown => ajv.addSchema(schema, file),
    (file: string): unknown => ajv.getSchema(file),
  ];
  for (const step of steps) {
    for (const [schemaId, schema] of Object.entries(schemas)) {
      try {
        step(`${schemaId}.schema.json`, schema);
      } catch (error) {
        const reason = errorMessage(error).slice(0, 500);
        throw new VidalError("INVALID_REQUEST", `schemas.${schemaId} is no usable JSON Schema 2020-12: ${reason}.`);
      }
    }
  }
}
