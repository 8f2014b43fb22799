import { resolve } from "node:path";
import { EdgesmithError, messageOf } from "../core/errors.js";
import { readIfPresent } from "../core/files.js";
import * as library from "../index.js";

/** Executes a user's TypeScript or JavaScript file. Its "edgesmith" is this very copy, so both see one registry. */
export async function runUserFile(file: string): Promise<{ code: string; defaultExport: unknown }> {
  const code = await readIfPresent(file);
  if (code === undefined) throw new EdgesmithError("input", `There is no file ${file}. Check the path.`);
  const { createJiti } = await import("jiti");
  const filename = resolve(file);
  try {
    const jiti = createJiti(filename, {
      virtualModules: { edgesmith: library },
      fsCache: false,
      interopDefault: false,
    });
    const exported = (await jiti.evalModule(code, { filename, async: true, forceTranspile: true })) as {
      default?: unknown;
    };
    return { code, defaultExport: exported?.default };
  } catch (error) {
    throw new EdgesmithError("input", `${file} failed to load: ${messageOf(error)}`, { cause: error });
  }
}
