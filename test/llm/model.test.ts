import { afterEach, describe, expect, test, vi } from "vitest";
import { resolveModel } from "../../src/llm/model.js";
import { listIn } from "../../src/llm/reply.js";
import { modelServer } from "../support/model-server.js";
import { scratchTask } from "../support/run.js";

const KEY = "sk-synthetic-0123456789";
const REQUEST = { messages: [{ role: "user", content: "x".repeat(40_000) }], schema: { type: "object" }, seed: 7 };

afterEach(() => vi.unstubAllEnvs());

async function connect(provider, answer) {
  const server = await modelServer(answer);
  for (const [name, value] of Object.entries({ ...server.env, OLLAMA_API_KEY: KEY, OPENAI_API_KEY: KEY }))
    vi.stubEnv(name, value);
  const model = resolveModel(`${provider}:tiny:1b`);
  return { ...server, model, ask: (task = scratchTask()) => model.ask(REQUEST, task) };
}

describe.each(["ollama", "openai"])("%s", (provider) => {
  test("a reply comes back, and its tokens are counted", async () => {
    const { ask, model, requests } = await connect(provider, () => "hello");
    expect(await ask()).toBe("hello");
    expect(model.usage).toEqual({ calls: 1, tokens: 120 });
    expect(requests[0].body.model).toBe("tiny:1b");
    expect(requests[0].headers.authorization).toBe(`Bearer ${KEY}`);
  });

  test("a proxy's error page and a dropped connection are retried, with nothing on stdout", async () => {
    const log = vi.spyOn(console, "log");
    const { ask } = await connect(
      provider,
      (_, index) => [{ status: 502, body: "<h1>Bad gateway</h1>" }, "reset", "fine"][index],
    );
    expect(await ask()).toBe("fine");
    expect(log).not.toHaveBeenCalled();
  });

  test.each([
    [401, `Incorrect key ${KEY}`, /\[key\].*\nCheck \w+_API_KEY/],
    [404, "model not found", /not found.*\nCheck the/],
    [429, "usage limit reached", /add credit/],
    [200, "no credit", /sent no chat.*no credit/],
  ])("HTTP %i with an error fails at once, with the remedy", async (status, message, expected) => {
    const { ask, requests } = await connect(provider, () => ({
      status,
      body: { error: provider === "ollama" ? message : { message } },
    }));
    await expect(ask()).rejects.toThrow(expected);
    expect(requests).toHaveLength(1);
  });

  test("a server that is not running is named", async () => {
    const { ask, close } = await connect(provider, () => "never");
    await close();
    await expect(ask()).rejects.toThrow(/ECONNREFUSED.*\nCheck that the server is running/);
  });

  test("stopping ends a call that has no answer yet", async () => {
    const controller = new AbortController();
    const { ask } = await connect(provider, () => controller.abort());
    await expect(ask({ ...scratchTask(), signal: controller.signal })).rejects.toMatchObject({ kind: "stopped" });
  });
});

test("ollama gets a context that holds the prompt, and is told not to cut it", async () => {
  const { ask, requests } = await connect("ollama", () => "ok");
  await ask();
  expect(requests[0].body).toMatchObject({ truncate: false, shift: false, options: { num_ctx: 32_768, seed: 7 } });
});

test("openai steps down from a schema to JSON mode to the prompt alone, and remembers", async () => {
  const refusal = { status: 400, body: { error: { message: "This response_format type is unavailable now" } } };
  const { ask, requests } = await connect("openai", (body) => (body.response_format ? refusal : "ok"));
  await ask();
  await ask();
  expect(requests.map(({ body }) => body.response_format?.type)).toEqual([
    "json_schema",
    "json_object",
    undefined,
    undefined,
  ]);
});

test("no model is the default, and a malformed name is refused", () => {
  expect(resolveModel()).toBeUndefined();
  expect(() => resolveModel("gpt-5")).toThrow("Write ollama:NAME, openai:NAME or none");
});

test.each([
  ['{"list": [1]}', [1]],
  ['Here {you} go:\n```json\n{"list": ["}"]}\n```\nEnjoy.', ["}"]],
  ['<think>maybe {"list": [0]}</think>{"list": [2]}', [2]],
  ['draft {"list": [0]}</think>\n{"list": [3]}', [3]],
  ['{"list": ["</think>"]}', ["</think>"]],
  ['<think>cut off {"list": [0]}', undefined],
  ['{"list": [{"a": 1}, {"a"', undefined],
  ["", undefined],
])("the reply %j is read as %j", (reply, expected) => {
  expect(listIn(reply, "list")).toEqual(expected);
});
