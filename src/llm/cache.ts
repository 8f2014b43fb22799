import { join } from "node:path";
import * as z from "zod";
import { writeAtomic } from "../core/files.js";
import { hashJson } from "../core/hash.js";
import type { Workspace } from "../core/workspace.js";
import type { Reply, Request } from "./client.js";
import type { Settings } from "./settings.js";
import { readStored } from "./stored.js";

const VERSION = 1;
const answerSchema = z.object({
  text: z.string(),
  ending: z.enum(["complete", "cut_off", "refused"]),
  tokens: z.number(),
});

/** Where the answer to a request is kept. The address counts, since two servers may give one name to two models. */
export function answerPath(workspace: Workspace, settings: Settings, request: Request): string {
  const { provider, model, url, temperature, replyTokens } = settings;
  const hash = hashJson({ provider, model, url, temperature, replyTokens, request });
  return join(workspace.root, "cache", "answers", hash.slice(0, 2), `${hash.slice(2, 40)}.json`);
}

export function readAnswer(path: string): Promise<Reply | undefined> {
  return readStored(path, VERSION, answerSchema);
}

export function writeAnswer(path: string, reply: Reply): Promise<void> {
  return writeAtomic(path, `${JSON.stringify({ version: VERSION, ...reply })}\n`);
}
