import OpenAI from "openai";
import { CallError, type Client, type Message } from "./client.js";
import { isOpenAI, type Settings } from "./settings.js";

// The caller's own deadline comes first.
const CLIENT_TIMEOUT_MS = 2 ** 31 - 1;

/** What compatible servers add. */
type Answer = OpenAI.ChatCompletionMessage & { reasoning_content?: string; reasoning?: string };
type Failed = { error?: { code?: unknown } };

/** JSON mode is refused unless a message names JSON. */
function namingJson(messages: readonly Message[]): Message[] {
  if (messages.some(({ content }) => /json/i.test(content))) return [...messages];
  return [{ role: "system", content: "Answer in JSON." }, ...messages];
}

export function openaiClient({ model, url, key, replyTokens, capReply, temperature }: Settings): Client {
  return async ({ messages, schema, seed }, { format, refused }, send) => {
    const client = new OpenAI({
      baseURL: url,
      apiKey: key ?? "none",
      // Left undefined, these are read from the environment and sent to any host.
      ...(isOpenAI(url) ? {} : { organization: null, project: null }),
      maxRetries: 0,
      timeout: CLIENT_TIMEOUT_MS,
      logLevel: "off",
      fetch: send,
    });
    const cap = capReply ? replyTokens : undefined;
    const optional = { seed, temperature, [refused.has("max_tokens") ? "max_completion_tokens" : "max_tokens"]: cap };
    const formats = {
      schema: { type: "json_schema", json_schema: { name: "reply", strict: true, schema } },
      json: { type: "json_object" },
      prompt: undefined,
    } as const;
    const reply = await client.chat.completions.create({
      model,
      messages: schema && format === "json" ? namingJson(messages) : [...messages],
      response_format: schema && formats[format],
      ...Object.fromEntries(Object.entries(optional).filter(([name]) => !refused.has(name))),
    });
    const choice = reply.choices?.[0];
    // OpenRouter reports a provider's failure inside a 200, with the true status as its code.
    const failure = (reply as Failed).error ?? (choice as Failed | undefined)?.error;
    if (typeof failure?.code === "number") throw new CallError(JSON.stringify({ error: failure }), failure.code);
    const answer: Answer | undefined = choice?.message;
    if (failure || !answer) throw new CallError(`it sent no chat completion: ${JSON.stringify(reply)}`, 200);
    const tokens = reply.usage?.total_tokens ?? 0;
    if (answer.refusal || choice.finish_reason === "content_filter") {
      return { text: answer.refusal ?? "", ending: "refused", tokens };
    }
    if (choice.finish_reason === "length") return { text: answer.content ?? "", ending: "cut_off", tokens };
    return { text: answer.content || answer.reasoning_content || answer.reasoning || "", ending: "complete", tokens };
  };
}
