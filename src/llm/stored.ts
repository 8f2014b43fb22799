import type * as z from "zod";
import { EdgesmithError } from "../core/errors.js";
import { readIfPresent } from "../core/files.js";

/** A versioned JSON file's content, or undefined when it is missing or damaged. A newer version is refused. */
export async function readStored<T>(path: string, version: number, schema: z.ZodType<T>): Promise<T | undefined> {
  const text = await readIfPresent(path);
  let stored: { version?: unknown } | null;
  try {
    stored = JSON.parse((text ?? "").replace(/^\uFEFF/, ""));
  } catch {
    return undefined;
  }
  if (typeof stored?.version === "number" && stored.version > version) {
    throw new EdgesmithError(
      "data",
      `${path} has format version ${stored.version}, and this edgesmith reads version ${version}. Update edgesmith, or delete the file.`,
    );
  }
  return schema.safeParse(stored).data;
}
