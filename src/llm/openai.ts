import OpenAI from "openai";
import { CallError, type Client, type Endpoint } from "./client.js";

// The caller's own deadline comes first.
const CLIENT_TIMEOUT_MS = 2 ** 31 - 1;

export function openaiClient({ model, url, key }: Endpoint): Client {
  // How many response formats this server has refused. The order is schema, JSON mode, prompt alone.
  let refused = 0;
  return async ({ messages, schema }, send) => {
    const client = new OpenAI({
      baseURL: url,
      apiKey: key ?? "none",
      maxRetries: 0,
      timeout: CLIENT_TIMEOUT_MS,
      logLevel: "off",
      fetch: send,
    });
    const formats = [
      { type: "json_schema", json_schema: { name: "reply", strict: true, schema } },
      { type: "json_object" },
    ] as const;
    for (;;) {
      try {
        const reply = await client.chat.completions.create({
          model,
          messages: [...messages],
          response_format: formats[refused],
        });
        const message: (OpenAI.ChatCompletionMessage & { reasoning_content?: string }) | undefined =
          reply.choices?.[0]?.message;
        if (!message) throw new CallError(`it sent no chat completion: ${JSON.stringify(reply)}`, 200);
        return {
          text: message.content || message.reasoning_content || message.refusal || "",
          tokens: reply.usage?.total_tokens ?? 0,
        };
      } catch (error) {
        if (!(error instanceof OpenAI.APIError) || error.status === undefined) throw error;
        const aboutFormat = [400, 422].includes(error.status) && /format|schema|json/i.test(error.message);
        if (!aboutFormat || refused === formats.length)
          throw new CallError(`${error.message} ${error.code ?? ""}`, error.status);
        refused++;
      }
    }
  };
}
