import { existsSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { openWorkspace, type Workspace } from "../core/workspace.js";

/** The workspace that was named, else the one whose `generated/` holds the file, else the file's own folder. */
export function workspaceOfFile(fileUrl: string, dir: string | undefined): Workspace {
  const folder = dirname(fileURLToPath(fileUrl));
  const home = basename(folder) === "generated" && existsSync(join(folder, "..", "data")) ? dirname(folder) : undefined;
  return openWorkspace(dir ?? home, folder);
}
