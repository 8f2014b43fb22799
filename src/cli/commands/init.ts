import { existsSync } from "node:fs";
import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import type { Command } from "commander";
import { writeAtomic } from "../../core/files.js";
import { packagePath } from "../../core/package.js";
import { count } from "../../core/text.js";
import { action } from "../action.js";

const STARTER = join("templates", "config.hbs");

export function define(command: Command): void {
  action(command, ["edgesmith init"], async (_options, { workspace }) => {
    const written: string[] = [];
    const kept: string[] = [];
    for (const folder of ["prompts", "templates"]) {
      for (const name of await readdir(packagePath(folder))) {
        const source = join(folder, name);
        const target = join(workspace.root, source === STARTER ? "edgesmith.config.ts" : source);
        if (existsSync(target)) kept.push(target);
        else {
          await writeAtomic(target, await readFile(packagePath(source)));
          written.push(target);
        }
      }
    }
    return {
      json: { written, kept },
      text: () =>
        `Wrote ${count(written.length, "file")} and kept ${kept.length}: edgesmith.config.ts, prompts/ and templates/.\nThese now override the built-in ones. Delete a copy to go back.`,
      next: "edgesmith generate --config edgesmith.config.ts --symbol BTC/USDT --model ollama:NAME",
    };
  });
}
