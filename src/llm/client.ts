export interface Message {
  role: "system" | "user" | "assistant";
  content: string;
}

export interface Request {
  messages: readonly Message[];
  /** A JSON Schema of the reply. Servers may ignore it, so the prompt must describe the shape too. */
  schema: Record<string, unknown>;
  seed: number;
}

export interface Reply {
  text: string;
  tokens: number;
}

/** A failed call. `status` is the HTTP status, when the server answered. */
export class CallError extends Error {
  readonly status: number | undefined;

  constructor(message: string, status?: number) {
    super(message);
    this.status = status;
  }
}

export interface Endpoint {
  model: string;
  url: string;
  key: string | undefined;
}

/** One attempt, with no retry. `send` carries the deadline. */
export type Client = (request: Request, send: typeof fetch) => Promise<Reply>;
