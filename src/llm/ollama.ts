import { type ChatRequest, Ollama } from "ollama";
import { CallError, type Client, type Endpoint } from "./client.js";

const REPLY_TOKENS = 8192;
const CONTEXT_STEP = 8192;
// Tables of figures take a token for about every two characters.
const CHARACTERS_PER_TOKEN = 2;

export function ollamaClient({ model, url, key }: Endpoint): Client {
  return async ({ messages, schema, seed }, send) => {
    const client = new Ollama({
      host: url,
      headers: key ? { Authorization: `Bearer ${key}` } : undefined,
      // Failures are thrown here, because the library prints to stdout when an error reply is not JSON.
      async fetch(input, init) {
        const response = await send(input, init);
        if (!response.ok) throw new CallError(await response.text(), response.status);
        return response;
      },
    });
    const promptTokens = messages.reduce((sum, message) => sum + message.content.length, 0) / CHARACTERS_PER_TOKEN;
    const context = Math.ceil((promptTokens + REPLY_TOKENS) / CONTEXT_STEP) * CONTEXT_STEP;
    const reply = await client.chat({
      model,
      messages: [...messages],
      format: schema,
      stream: false,
      options: { num_ctx: context, num_predict: REPLY_TOKENS, seed },
      // Without these two, the server drops the start of a long prompt and does not say so.
      truncate: false,
      shift: false,
    } as ChatRequest & { stream: false });
    if (!reply.message) throw new CallError(`it sent no chat message: ${JSON.stringify(reply)}`, 200);
    return { text: reply.message.content ?? "", tokens: (reply.prompt_eval_count ?? 0) + (reply.eval_count ?? 0) };
  };
}
