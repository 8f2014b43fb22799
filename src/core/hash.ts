import { createHash } from "node:crypto";

function sortKeys(_key: string, value: unknown): unknown {
  if (typeof value !== "object" || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** SHA-256, in hex, of a JSON value, whatever the order of its keys. */
export function hashJson(value: unknown): string {
  return createHash("sha256").update(JSON.stringify(value, sortKeys)).digest("hex");
}

/** SHA-256, in hex, of the columns' bytes. */
export function hashColumns(columns: readonly Float64Array[]): string {
  const hash = createHash("sha256");
  for (const column of columns) hash.update(column);
  return hash.digest("hex");
}
