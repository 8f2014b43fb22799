import { lstat, readdir } from "node:fs/promises";
import { join } from "node:path";
import { codeOf, EdgesmithError, messageOf } from "../core/errors.js";
import { readIfPresent } from "../core/files.js";
import type { Workspace } from "../core/workspace.js";
import { designPath } from "./dump.js";

export interface DumpEntry {
  id: string;
  kind: "design" | "decision";
  /** A Markdown file for a design, a folder of them for a decision. */
  path: string;
}

/** Links are not followed, and drafts, whose names start with a dot, are not listed. */
async function namesIn(folder: string, kind: "pages" | "folders"): Promise<string[]> {
  try {
    return (await readdir(folder, { withFileTypes: true }))
      .filter((entry) => (kind === "folders" ? entry.isDirectory() : entry.isFile() && entry.name.endsWith(".md")))
      .map(({ name }) => name)
      .filter((name) => !name.startsWith("."))
      .sort((a, b) => Number.parseInt(a, 10) - Number.parseInt(b, 10) || (a < b ? -1 : 1));
  } catch (error) {
    if (codeOf(error) === "ENOENT") return [];
    throw new EdgesmithError("data", `Cannot read ${folder}: ${messageOf(error)}. Check that it is a readable folder.`);
  }
}

/** Every dump. An id is only ever compared with these, never made into a path. */
export async function dumpEntries(workspace: Workspace): Promise<DumpEntry[]> {
  const designs = (await namesIn(join(workspace.dump, "design"), "pages")).map((name) => name.slice(0, -".md".length));
  const decisions = join(workspace.dump, "strategy");
  return [
    ...designs.map((id): DumpEntry => ({ id, kind: "design", path: designPath(workspace, id, "md") })),
    ...(await namesIn(decisions, "folders")).map(
      (id): DumpEntry => ({ id, kind: "decision", path: join(decisions, id) }),
    ),
  ];
}

export async function savedAt({ path }: DumpEntry): Promise<number> {
  return Math.floor((await lstat(path)).mtimeMs);
}

export async function dumpText({ kind, path }: DumpEntry): Promise<string> {
  const pages = kind === "design" ? [path] : (await namesIn(path, "pages")).map((name) => join(path, name));
  return (await Promise.all(pages.map(readIfPresent))).join("\n");
}
