import { join } from "node:path";
import * as z from "zod";
import { writeAtomic } from "../core/files.js";
import { hashJson } from "../core/hash.js";
import { markdownBlock, markdownText } from "../core/text.js";
import type { Workspace } from "../core/workspace.js";
import { readStored } from "./stored.js";

const VERSION = 1;
const ANNOTATION_LABELS = { rejected: "Rejected", condensed: "Condensed", backtest: "Backtest" };

const turnSchema = z.object({
  role: z.enum(["system", "user", "assistant"]),
  /** 0 for the opening, before the first question. */
  round: z.number(),
  content: z.string(),
  annotations: z.array(z.object({ kind: z.enum(["rejected", "condensed", "backtest"]), text: z.string() })),
});
const conversationSchema = z.object({ title: z.string(), turns: z.array(turnSchema) });

export type Turn = z.output<typeof turnSchema>;
export type Conversation = z.output<typeof conversationSchema>;

export function designPath(workspace: Workspace, id: string, extension: "md" | "json"): string {
  return join(workspace.dump, "design", `${id}.${extension}`);
}

function turnMarkdown({ role, round, content, annotations }: Turn, index: number): string {
  const heading = `## ${index + 1}. ${role}${round > 0 ? `, round ${round}` : ""}`;
  const notes = annotations.map(({ kind, text }) => `- **${ANNOTATION_LABELS[kind]}:** ${markdownText(text)}`);
  return [heading, markdownBlock(content), notes.join("\n")].filter(Boolean).join("\n\n");
}

/** Saves a conversation as Markdown with a JSON twin, both named for the content. Gives the Markdown's path. */
export async function dumpConversation(workspace: Workspace, title: string, turns: readonly Turn[]): Promise<string> {
  const conversation = conversationSchema.parse({ title, turns });
  const id = hashJson(conversation).slice(0, 12);
  const path = designPath(workspace, id, "md");
  await writeAtomic(path, `${[`# ${markdownText(title)}`, ...turns.map(turnMarkdown)].join("\n\n")}\n`);
  const twin = JSON.stringify({ version: VERSION, id, ...conversation }, null, 2);
  await writeAtomic(designPath(workspace, id, "json"), `${twin}\n`);
  return path;
}

/** Undefined when the JSON twin is missing or damaged. */
export function readConversation(workspace: Workspace, id: string): Promise<Conversation | undefined> {
  return readStored(designPath(workspace, id, "json"), VERSION, conversationSchema);
}
