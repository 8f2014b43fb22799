import { join } from "node:path";
import { writeAtomic } from "../core/files.js";
import { hashJson } from "../core/hash.js";
import { markdownBlock, markdownText } from "../core/text.js";
import type { Workspace } from "../core/workspace.js";
import type { Message } from "./client.js";

/** Saves a conversation as Markdown, named for its content, and gives the path. */
export async function dumpConversation(
  workspace: Workspace,
  title: string,
  messages: readonly Message[],
): Promise<string> {
  const path = join(workspace.dump, "design", `${hashJson([title, messages]).slice(0, 12)}.md`);
  const turns = messages.map(({ role, content }, index) => `## ${index + 1}. ${role}\n\n${markdownBlock(content)}`);
  await writeAtomic(path, `${[`# ${markdownText(title)}`, ...turns].join("\n\n")}\n`);
  return path;
}
