import { join } from "node:path";
import * as z from "zod";
import { validate } from "../../core/validate.js";
import { openWorkspace } from "../../core/workspace.js";
import type { Message } from "../../llm/client.js";
import { dumpDecision } from "../../llm/decision-dump.js";

const decisionSchema = z.object({
  resultId: z.string().min(1),
  history: z.array(z.object({ role: z.enum(["system", "user", "assistant"]), content: z.string() })),
});

/** Saves what a strategy asked a model, and the answer, under `dump/strategy/RESULT_ID/` in the workspace. */
export async function dumpJson(
  resultId: string,
  history: readonly Message[],
  result: unknown,
  outputDir: string = join(openWorkspace().dump, "strategy"),
): Promise<void> {
  validate(decisionSchema, { resultId, history }, "dumpJson");
  for (const warning of await dumpDecision(outputDir, resultId, history, result)) console.warn(warning);
}
