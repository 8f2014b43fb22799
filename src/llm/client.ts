export interface Message {
  role: "system" | "user" | "assistant";
  content: string;
}

export interface Request {
  messages: readonly Message[];
  /** A JSON Schema of the reply. Servers may ignore it, so the prompt must describe the shape too. */
  schema?: Record<string, unknown>;
  seed: number;
}

export interface Reply {
  text: string;
  ending: "complete" | "cut_off" | "refused";
  tokens: number;
}

/** A failure that the server reported. The message is its body, which may echo the key. */
export class CallError extends Error {
  readonly status: number;
  readonly retryAfterMs: number | undefined;

  constructor(message: string, status: number, retryAfterMs?: number) {
    super(message);
    this.status = status;
    this.retryAfterMs = retryAfterMs;
  }
}

/** How JSON is asked for, strictest first. */
export const FORMATS = ["schema", "json", "prompt"] as const;

/** What a server has shown that it accepts. */
export interface Dialect {
  format: (typeof FORMATS)[number];
  /** Optional parameters that it refused. */
  refused: Set<string>;
}

/** One attempt, with no retry. `send` carries the deadline and throws on an HTTP error. */
export type Client = (request: Request, dialect: Dialect, send: typeof fetch) => Promise<Reply>;
