import { request } from "node:http";
import { join } from "node:path";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { afterAll, beforeAll, expect, test } from "vitest";
import { workspaceWith } from "../generate/workspace.js";
import { cli, node, ROOT } from "../support/run.js";
import { connect, RULES } from "./client.js";

const PING = JSON.stringify({ jsonrpc: "2.0", id: 1, method: "ping" });
const CONFORMANCE = join(ROOT, "node_modules", "@modelcontextprotocol", "conformance", "dist", "index.js");
const servers = [];
let dir: string;
let url: string;

function serve(args = [], env = {}) {
  const run = cli(dir, ["mcp", "--http", "0", ...args], env);
  servers.push(run.child);
  return new Promise<string>((resolve, reject) => {
    run.child.stderr.once("data", (text) => resolve(/http:\S+/.exec(text)?.[0]));
    run.then(reject);
  });
}

function statusOf(target, headers, body = PING) {
  const usual = { "content-type": "application/json", accept: "application/json, text/event-stream" };
  return new Promise((resolve, reject) => {
    request(target, { method: "POST", agent: false, headers: { ...usual, ...headers } }, (response) =>
      resolve(response.resume().statusCode),
    )
      .on("error", reject)
      .end(body);
  });
}

beforeAll(async () => {
  dir = await workspaceWith();
  url = await serve();
});
afterAll(() => {
  for (const server of servers) server.kill();
});

test("it listens on loopback, and concurrent calls each get their own answer", async () => {
  expect(url).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/mcp$/);
  const client = await connect(new StreamableHTTPClientTransport(new URL(url)));
  const names = Array.from({ length: 20 }, (_, index) => `cross-${index}`);
  const answers = await Promise.all(
    names.map((name, index) => client.ask("run_backtest", { rules: { ...RULES, name, maxMinutes: 60 * (index + 1) } })),
  );
  expect(answers.map(({ name }) => name)).toEqual(names);
  expect(new Set(answers.map(({ triedOnRange }) => triedOnRange)).size).toBe(20);
  await client.close();
});

test.each([
  [{ origin: "http://localhost:3000" }, 200],
  [{ origin: "https://other.example" }, 403],
  [{ origin: "null" }, 403],
  [{ host: "localhost.other.example" }, 403],
])("the headers %j get %i", async (headers, status) => {
  expect(await statusOf(url, headers)).toBe(status);
});

test("a body that is too large or is not JSON is refused, and the server goes on", async () => {
  expect(await statusOf(url, {}, PING.padEnd(1024 * 1024 + 1))).toBe(413);
  expect(await statusOf(url, {}, "{")).toBe(400);
  expect(await statusOf(url, {})).toBe(200);
});

test("with a token, only its bearer is served, under an allowed name too", async () => {
  const guarded = await serve(["--allow-host", "desk.example"], { EDGESMITH_MCP_TOKEN: "sesame" });
  expect(await statusOf(guarded, {})).toBe(401);
  expect(await statusOf(guarded, { authorization: "Bearer sesam" })).toBe(401);
  expect(await statusOf(guarded, { authorization: "Bearer sesame", host: "desk.example" })).toBe(200);
});

test("it does not start beyond loopback without a token, or on a port in use", async () => {
  expect(await cli(dir, ["mcp", "--http", "0", "--host", "0.0.0.0"])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("EDGESMITH_MCP_TOKEN"),
  });
  expect((await cli(dir, ["mcp", "--http", new URL(url).port])).stderr).toContain("Choose another --http port");
});

test.each(["server-initialize", "ping", "tools-list", "resources-list", "prompts-list", "dns-rebinding-protection"])(
  "the conformance scenario %s passes",
  async (scenario) => {
    expect(await node([CONFORMANCE, "server", "--url", url, "--scenario", scenario])).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/Passed: ([1-9])\/\1, 0 failed/),
    });
  },
);
