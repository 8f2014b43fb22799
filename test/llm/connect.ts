import { onTestFinished, vi } from "vitest";
import { resolveModel } from "../../src/llm/model.js";
import { modelServer } from "../support/model-server.js";
import { scratchTask } from "../support/run.js";

export const KEY = "sk-synthetic-0123456789";
export const REQUEST = {
  messages: [{ role: "user", content: "x".repeat(40_000) }],
  schema: { type: "object" },
  seed: 7,
};

export function setEnvironment(variables) {
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
}

/** A model on a loopback server. Each `ask` has a fresh workspace, so nothing is cached, unless it is given a task. */
export async function connect(provider, answer, variables = {}) {
  const server = await modelServer(answer);
  setEnvironment({ ...server.env, OLLAMA_API_KEY: KEY, OPENAI_API_KEY: KEY, ...variables });
  const open = (options) => resolveModel(`${provider}:tiny:1b`, options);
  const model = open();
  return { ...server, model, open, ask: (task = scratchTask()) => model.ask(REQUEST, task) };
}
