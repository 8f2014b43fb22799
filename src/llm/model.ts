import { setTimeout } from "node:timers/promises";
import { codeOf, EdgesmithError, messageOf } from "../core/errors.js";
import { type Task, throwIfStopped } from "../core/task.js";
import { oneLine, quote } from "../core/text.js";
import { MINUTE } from "../core/time.js";
import { CallError, type Client, type Endpoint, type Request } from "./client.js";

const PROVIDERS = {
  ollama: { urlVariable: "OLLAMA_HOST", keyVariable: "OLLAMA_API_KEY", defaultUrl: "http://127.0.0.1:11434" },
  openai: { urlVariable: "OPENAI_BASE_URL", keyVariable: "OPENAI_API_KEY", defaultUrl: "https://api.openai.com/v1" },
} as const;
type Provider = keyof typeof PROVIDERS;

const DEADLINE_MINUTES = 20;
const RETRY_WAITS_MS = [500, 2000, 8000];
const OUT_OF_QUOTA = /usage limit|insufficient_quota/i;

function rootCause(error: unknown): unknown {
  return error instanceof Error && error.cause ? rootCause(error.cause) : error;
}

function isPassing(error: unknown): boolean {
  if (!(error instanceof CallError)) return ["ECONNRESET", "UND_ERR_SOCKET"].includes(codeOf(rootCause(error)) ?? "");
  return [408, 429, 500, 502, 503, 504, 529].includes(error.status ?? 0) && !OUT_OF_QUOTA.test(error.message);
}

/** A language model behind the `ollama` or `openai` client, with a deadline, retries and a count of its use. */
export class Model {
  readonly name: string;
  readonly usage = { calls: 0, tokens: 0 };
  private readonly provider: Provider;
  private readonly endpoint: Endpoint;
  private client: Client | undefined;

  constructor(provider: Provider, model: string) {
    const { urlVariable, keyVariable, defaultUrl } = PROVIDERS[provider];
    this.name = `${provider}:${model}`;
    this.provider = provider;
    this.endpoint = {
      model,
      url: process.env[urlVariable] || defaultUrl,
      key: process.env[keyVariable]?.trim() || undefined,
    };
    if (provider === "openai" && !this.endpoint.key && !process.env[urlVariable]) {
      throw new EdgesmithError(
        "input",
        `${this.name} needs a key. Set ${keyVariable}, or set ${urlVariable} to a server that needs none.`,
      );
    }
  }

  async ask(request: Request, task: Task): Promise<string> {
    const { Agent } = await import("undici");
    this.client ??=
      this.provider === "ollama"
        ? (await import("./ollama.js")).ollamaClient(this.endpoint)
        : (await import("./openai.js")).openaiClient(this.endpoint);
    for (let attempt = 0; ; attempt++) {
      // Node's own agent gives up after five minutes, which a local model can need for one reply.
      const dispatcher = new Agent({ headersTimeout: 0, bodyTimeout: 0 });
      const deadline = AbortSignal.timeout(DEADLINE_MINUTES * MINUTE);
      const signal = AbortSignal.any([task.signal, deadline]);
      try {
        const reply = await this.client(request, (input, init) =>
          fetch(input, { ...init, signal, dispatcher } as RequestInit),
        );
        this.usage.calls++;
        this.usage.tokens += reply.tokens;
        return this.withoutKey(reply.text);
      } catch (error) {
        throwIfStopped(task.signal);
        if (deadline.aborted) {
          throw new EdgesmithError(
            "service",
            `${this.name} did not answer in ${DEADLINE_MINUTES} minutes. Use a smaller model or a faster server.`,
          );
        }
        if (!isPassing(error) || attempt === RETRY_WAITS_MS.length) throw this.explain(error);
        task.note(`${this.name} is busy or failing; trying again.`);
        await setTimeout(RETRY_WAITS_MS[attempt], undefined, { signal: task.signal }).catch(() =>
          throwIfStopped(task.signal),
        );
      } finally {
        await dispatcher.destroy();
      }
    }
  }

  /** Servers echo keys. Short placeholders such as "none" are left, since they also occur in ordinary text. */
  private withoutKey(text: string): string {
    const { key } = this.endpoint;
    return (key && key.length >= 8 ? text.replaceAll(key, "[key]") : text).replace(/(:\/\/)[^/\s@]+@/g, "$1");
  }

  private explain(error: unknown): EdgesmithError {
    const { urlVariable, keyVariable } = PROVIDERS[this.provider];
    const status = error instanceof CallError ? error.status : undefined;
    const said = oneLine(this.withoutKey(messageOf(rootCause(error))))
      .trim()
      .slice(0, 300);
    let remedy = `Check that the server is running and that ${urlVariable} points to it.`;
    if (status === 401 || status === 403) remedy = `Check ${keyVariable}.`;
    else if (status === 402 || status === 429)
      remedy = "Wait for the limit to reset, add credit, or choose another model.";
    else if (status === 400) remedy = "Check the model's name and context size, or lower --rounds.";
    else if (status === 404) {
      remedy =
        this.provider === "ollama"
          ? `Check the name, or run: ollama pull ${this.endpoint.model}`
          : `Check the model's name and ${urlVariable}.`;
    }
    const where = this.withoutKey(this.endpoint.url);
    return new EdgesmithError(
      "service",
      `${this.name} at ${where} failed${status ? ` with HTTP ${status}` : ""}: ${said}\n${remedy}`,
    );
  }
}

/** The model that `name`, else `EDGESMITH_MODEL`, names. Undefined for `none`, which is the default. */
export function resolveModel(name = process.env.EDGESMITH_MODEL || "none"): Model | undefined {
  if (name === "none") return undefined;
  const match = /^(ollama|openai):(\S{1,200})$/.exec(name);
  if (match) return new Model(match[1] as Provider, match[2]);
  throw new EdgesmithError("input", `model: ${quote(name)} names no model. Write ollama:NAME, openai:NAME or none.`);
}
