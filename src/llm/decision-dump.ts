import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { safeFileName, writeAtomic } from "../core/files.js";
import { formatNumber, markdownBlock, markdownText } from "../core/text.js";
import type { Message } from "./client.js";

const WARN_KB = 100;

/**
 * Saves one decision as `folder/ID/`: the system prompt, each user message and the output. The folder appears whole
 * or not at all, and one that exists is left alone. Gives a warning for each oversized message.
 */
export async function dumpDecision(
  folder: string,
  id: string,
  messages: readonly Message[],
  result: unknown,
): Promise<string[]> {
  const target = join(folder, safeFileName(id));
  if (existsSync(target)) return [];
  const said = (role: Message["role"]): string[] =>
    messages.filter((message) => message.role === role).map(({ content }) => content);
  const output = markdownBlock(JSON.stringify(result ?? null, null, 2), "json");
  const instructions = said("system").flatMap((text, index) => [`## System message ${index + 1}`, markdownBlock(text)]);
  const pages = [
    { name: "system_prompt", title: "System prompt", blocks: ["## Output", output, ...instructions] },
    ...said("user").map((text, index) => ({
      name: "user_message",
      title: `User message ${index + 1}`,
      blocks: [markdownBlock(text)],
    })),
    { name: "llm_output", title: "Model output", blocks: [output] },
  ];
  const draft = join(folder, `.draft-${randomBytes(6).toString("hex")}`);
  try {
    for (const [index, { name, title, blocks }] of pages.entries()) {
      const text = [`# ${title}`, `**ResultId:** ${markdownText(id)}`, ...blocks].join("\n\n");
      await writeAtomic(join(draft, `${String(index).padStart(2, "0")}_${name}.md`), `${text}\n`);
    }
    await rename(draft, target);
  } catch (error) {
    if (!existsSync(target)) throw error;
  } finally {
    await rm(draft, { recursive: true, force: true }).catch(() => {});
  }
  return said("user").flatMap((text, index) => {
    const bytes = Buffer.byteLength(text);
    const size = Math.floor(bytes / 1024);
    if (size <= WARN_KB) return [];
    return `User message ${index + 1} is ${formatNumber(bytes, 0)} bytes (${size} KB), over the ${WARN_KB} KB that a model reads well. Send fewer rows.`;
  });
}
