import { Agent, getGlobalDispatcher, setGlobalDispatcher } from "undici";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { resolveModel } from "../../src/llm/model.js";
import { listIn } from "../../src/llm/reply.js";
import { scratchTask } from "../support/run.js";
import { connect, KEY, REQUEST, setEnvironment } from "./connect.js";

const failure = (status, error, headers) => ({ status, body: { error }, headers });
const completion = (message, finish_reason = "stop") => ({
  status: 200,
  body: { choices: [{ message, finish_reason }] },
});

describe.each(["ollama", "openai"])("%s", (provider) => {
  test("a reply comes back, and its tokens are counted", async () => {
    const { ask, model, requests } = await connect(provider, () => "hello");
    expect((await ask()).text).toBe("hello");
    expect(model.usage).toEqual({ calls: 1, tokens: 120, cached: 0 });
    expect(requests[0].body.model).toBe("tiny:1b");
    expect(requests[0].headers.authorization).toBe(`Bearer ${KEY}`);
  });

  test("a proxy's error page and a dropped connection are retried, with nothing on stdout", async () => {
    const log = vi.spyOn(console, "log");
    const { ask } = await connect(
      provider,
      (_, index) => [{ status: 502, body: "<h1>Bad gateway</h1>" }, "reset", "fine"][index],
    );
    expect((await ask()).text).toBe("fine");
    expect(log).not.toHaveBeenCalled();
  });

  test.each([
    [401, `Incorrect key ${KEY}`, /\[key\].*\nCheck \w+_API_KEY/],
    [404, "model not found", /not found.*\nCheck the/],
    [429, "usage limit reached", /add credit/],
    [429, "insufficient_quota", /add credit/],
    [402, "Insufficient credits", /add credit/],
    [400, "the input length exceeds the context length", /Set EDGESMITH_CONTEXT_TOKENS/],
    [500, "model requires more system memory", /smaller model/],
    [200, "no credit", /sent no chat.*no credit/],
  ])("HTTP %i with an error fails at once, with the remedy", async (status, message, expected) => {
    const { ask, requests } = await connect(provider, () => ({
      status,
      body: { error: provider === "ollama" ? message : { message } },
    }));
    await expect(ask()).rejects.toThrow(expected);
    expect(requests).toHaveLength(1);
  });

  test("overload is retried three times, as soon as the server says", async () => {
    const { ask, requests } = await connect(provider, () => failure(503, "busy", { "retry-after": "0" }));
    await expect(ask()).rejects.toThrow(/HTTP 503: busy\n.*later/);
    expect(requests).toHaveLength(4);
  });

  test("a long Retry-After is reported, not waited for", async () => {
    const { ask, requests } = await connect(provider, () => failure(429, "slow down", { "retry-after": "120" }));
    await expect(ask()).rejects.toThrow("reset in 2 min");
    expect(requests).toHaveLength(1);
  });

  test.each([
    ["a web page", "<html><h1>Welcome</h1></html>", /no chat reply: Welcome\nCheck the model's name and O/],
    ["an endless body", "x".repeat(9 * 2 ** 20), /more than 8 MB/],
  ])("%s with status 200 is an error", async (_, body, expected) => {
    const { ask } = await connect(provider, () => ({ status: 200, body }));
    await expect(ask()).rejects.toThrow(expected);
  });

  test.each([undefined, "stall"])("the deadline ends a call whose answer is %s", async (answer) => {
    const { ask } = await connect(provider, () => answer, { EDGESMITH_MODEL_TIMEOUT: "0.2" });
    await expect(ask()).rejects.toThrow(/did not answer in 200 ms.*EDGESMITH_MODEL_TIMEOUT/);
  });

  test("the time limits of Node's own agent do not apply", async () => {
    const usual = getGlobalDispatcher();
    setGlobalDispatcher(new Agent({ headersTimeout: 1 }));
    onTestFinished(() => setGlobalDispatcher(usual));
    const { ask } = await connect(provider, () => undefined, { EDGESMITH_MODEL_TIMEOUT: "1.6" });
    await expect(ask()).rejects.toThrow("did not answer in 2 s");
  });

  test("stopping ends the wait before a retry", async () => {
    const controller = new AbortController();
    const { ask } = await connect(provider, () => failure(503, "busy", { "retry-after": "59" }));
    const task = { ...scratchTask(), signal: controller.signal, note: () => controller.abort() };
    await expect(ask(task)).rejects.toMatchObject({ kind: "stopped" });
  });

  test("a conversation that cannot fit is refused before any call", async () => {
    const { ask, requests } = await connect(provider, () => "ok", { EDGESMITH_CONTEXT_TOKENS: "4096" });
    await expect(ask()).rejects.toThrow(/about 10,008 tokens.*room for 3,072/);
    expect(requests).toHaveLength(0);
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
  expect(requests[0].body).toMatchObject({
    truncate: false,
    shift: false,
    options: { num_ctx: 24_576, num_predict: 8192, seed: 7 },
  });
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

test("ollama keeps its context size for a shorter prompt, and leaves thinking to the model", async () => {
  const { ask, model, requests } = await connect("ollama", () => "ok");
  await ask();
  await model.ask({ messages: [{ role: "user", content: "hi" }], seed: 1 }, scratchTask());
  expect(requests[1].body.options.num_ctx).toBe(24_576);
  expect(Object.keys(requests[1].body)).toEqual(["model", "messages", "stream", "options", "truncate", "shift"]);
});

test("ollama steps down to JSON mode when it cannot use the schema", async () => {
  const refusal = failure(500, "invalid JSON schema in format");
  const { ask, requests } = await connect("ollama", (body) => (body.format === "json" ? "ok" : refusal));
  await ask();
  expect(requests.map(({ body }) => body.format)).toEqual([REQUEST.schema, "json"]);
});

test("ollama's sign-in error names the command", async () => {
  const { ask } = await connect("ollama", () => ({ status: 401, body: { error: "unauthorized", signin_url: "x" } }));
  await expect(ask()).rejects.toThrow("ollama signin");
});

test.each([
  ["stop", { text: "{}", ending: "complete" }],
  ["length", { text: "", ending: "cut_off" }],
])("ollama's empty content with done_reason %s and no counters gives %j", async (done_reason, expected) => {
  const body = { message: { content: "", thinking: "{}" }, done: true, done_reason };
  const { ask } = await connect("ollama", () => ({ status: 200, body }));
  expect(await ask()).toMatchObject({ ...expected, tokens: 0 });
});

test.each([
  [{ content: "", reasoning_content: "{}" }, "stop", { text: "{}", ending: "complete" }],
  [{ content: null, reasoning: "{}" }, "stop", { text: "{}", ending: "complete" }],
  [{ content: "", reasoning_content: "a draft" }, "length", { text: "", ending: "cut_off" }],
  [{ content: null, refusal: "No." }, "stop", { text: "No.", ending: "refused" }],
  [{ content: null }, "content_filter", { text: "", ending: "refused" }],
])("openai's message %j, ending in %s, gives %j", async (message, reason, expected) => {
  const { ask } = await connect("openai", () => completion(message, reason));
  expect(await ask()).toMatchObject(expected);
});

test("JSON mode gets the word JSON, and a bare string as the error steps down too", async () => {
  const { ask, requests } = await connect("openai", (body) =>
    body.response_format.type === "json_object" ? "ok" : failure(422, "'response_format.type' must be 'text'"),
  );
  await ask();
  expect(requests.map(({ body }) => /json/i.test(JSON.stringify(body.messages)))).toEqual([false, true]);
});

test("parameters that a reasoning model rejects are replaced or left out, and remembered", async () => {
  const { ask, requests } = await connect(
    "openai",
    (body) => {
      const param = ["max_tokens", "temperature"].find((name) => name in body);
      const advice = param === "max_tokens" ? " Use 'max_completion_tokens' instead." : "";
      return param ? failure(400, { message: `Unsupported: '${param}'.${advice}`, param }) : "ok";
    },
    { EDGESMITH_REPLY_TOKENS: "4000", EDGESMITH_TEMPERATURE: "0.2" },
  );
  await ask();
  await ask();
  expect(requests).toHaveLength(4);
  expect(requests[0].body).toMatchObject({ max_tokens: 4000, temperature: 0.2, seed: 7 });
  expect(requests[3].body).toMatchObject({ max_completion_tokens: 4000, response_format: { type: "json_schema" } });
});

test("a status inside a 200 decides what is retried", async () => {
  const { ask, requests } = await connect("openai", (_, index) =>
    failure(200, { code: [502, 402][index], message: "no" }),
  );
  await expect(ask()).rejects.toThrow(/HTTP 402: no\n.*add credit/);
  expect(requests).toHaveLength(2);
});

test("an OpenAI organisation and project are not sent to another server, which needs no key", async () => {
  const variables = { OPENAI_ORG_ID: "org-1", OPENAI_PROJECT_ID: "project-1", OPENAI_API_KEY: "" };
  const { ask, requests } = await connect("openai", () => "ok", variables);
  await ask();
  expect(JSON.stringify(requests[0].headers)).not.toMatch(/org-1|project-1/);
});

test("EDGESMITH_API_KEY comes before the provider's key", async () => {
  const { ask, requests } = await connect("openai", () => "ok", { EDGESMITH_API_KEY: "another" });
  await ask();
  expect(requests[0].headers.authorization).toBe("Bearer another");
});

// Resolving a name contacts nothing.
test.each([
  [{}, "OpenAI needs a key"],
  [{ OPENAI_BASE_URL: "https://models.invalid/v1", OPENAI_API_KEY: "sk-proj-synthetic" }, "not sent to models.invalid"],
  [{ OPENAI_BASE_URL: "localhost:1234" }, "must be an http or https address"],
  [{ OPENAI_BASE_URL: "http://me:synthetic@localhost" }, /^(?!.*synthetic).*no password/],
  [{ OPENAI_API_KEY: "sk-syn\nthetic" }, /^OPENAI_API_KEY holds a space/],
  [{ OPENAI_API_KEY: KEY, EDGESMITH_CONTEXT_TOKENS: "32k" }, '"32k" is not a number from 2048'],
])("the settings %j are refused", (variables, expected) => {
  setEnvironment(variables);
  expect(() => resolveModel("openai:tiny")).toThrow(expected);
});

test.each([
  ["localhost", "http://localhost:11434"],
  [":8080", "http://127.0.0.1:8080"],
  ["[::1]", "http://[::1]:11434"],
  ["http://localhost/", "http://localhost"],
])("OLLAMA_HOST=%s means %s", (host, url) => {
  setEnvironment({ OLLAMA_HOST: host });
  expect(resolveModel("ollama:tiny").url).toBe(url);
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
  ['{"list": [0]} is only a draft</think>No idea.', undefined],
  [`{"list": ${"[".repeat(40)}${"]".repeat(40)}}`, undefined],
  ["", undefined],
])("the reply %j is read as %j", (reply, expected) => {
  expect(listIn(reply, "list")).toEqual(expected);
});
