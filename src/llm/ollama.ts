import { type ChatRequest, Ollama } from "ollama";
import { CallError, type Client } from "./client.js";
import { estimateTokens } from "./fit.js";
import type { Settings } from "./settings.js";

// The server reloads the model whenever the context size changes, so it grows in steps and never shrinks.
const CONTEXT_STEP = 8192;

export function ollamaClient({ model, url, key, contextTokens, replyTokens, temperature }: Settings): Client {
  let context = 0;
  return async ({ messages, schema, seed }, { format }, send) => {
    const client = new Ollama({
      host: url,
      headers: key ? { Authorization: `Bearer ${key}` } : undefined,
      fetch: send,
    });
    const needed = Math.ceil((estimateTokens(messages) + replyTokens) / CONTEXT_STEP) * CONTEXT_STEP;
    context = Math.min(contextTokens, Math.max(context, needed));
    // `think` is left out: a model that can think then does, and one that cannot is not refused.
    const reply = await client.chat({
      model,
      messages: [...messages],
      format: schema && { schema, json: "json", prompt: undefined }[format],
      stream: false,
      options: { num_ctx: context, num_predict: replyTokens, seed, temperature },
      // Without these two, the server drops the start of a long prompt and does not say so.
      truncate: false,
      shift: false,
    } as ChatRequest & { stream: false });
    if (!reply.message) throw new CallError(`it sent no chat message: ${JSON.stringify(reply)}`, 200);
    const cutOff = reply.done_reason === "length" || reply.done === false;
    return {
      text: reply.message.content || (cutOff ? "" : (reply.message.thinking ?? "")),
      ending: cutOff ? "cut_off" : "complete",
      tokens: (reply.prompt_eval_count ?? 0) + (reply.eval_count ?? 0),
    };
  };
}
