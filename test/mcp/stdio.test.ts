import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { afterAll, beforeAll, expect, test } from "vitest";
import { candleRows } from "../../src/market/candles.js";
import { CANDLES, workspaceWith } from "../generate/workspace.js";
import { CLI, cli, cliJson } from "../support/run.js";

const MARKET = { exchange: "binance", symbol: "btcusdt" };
const RULES = { name: "cross", interval: "1h", longEntry: "crossAbove(close, sma(close, 20))", maxMinutes: 300 };
const client = new Client({ name: "test", version: "1" });
const call = (name, input) => client.callTool({ name, arguments: { ...MARKET, ...input } });

let dir: string;
beforeAll(async () => {
  dir = await workspaceWith();
  await client.connect(
    new StdioClientTransport({ command: process.execPath, args: [CLI, "mcp", "--dir", dir], cwd: "/" }),
  );
  // Once it has listed the tools, the client checks every answer against its output schema.
  await client.listTools();
});
afterAll(() => client.close());

test("the tools have strict flat schemas that name no draft", async () => {
  const { tools } = await client.listTools();
  expect(tools.map(({ name }) => name)).toEqual(expect.arrayContaining(["get_candles", "run_backtest"]));
  for (const tool of tools) expect(tool.inputSchema).toMatchObject({ type: "object", additionalProperties: false });
  expect(JSON.stringify(tools)).not.toMatch(/\$schema|\$ref/);
});

test("get_candles gives the stored candles, and says how to get those it left out", async () => {
  const first = await call("get_candles", { interval: "1h", from: "2024-01-01", limit: "3" });
  expect(first.structuredContent.candles).toEqual(candleRows(CANDLES, 0, 3));
  const from = /from=(\d+)/.exec(first.structuredContent.note)[1];
  const rest = await call("get_candles", { interval: "1h", from, limit: 5000 });
  expect(rest.structuredContent.candles).toEqual(candleRows(CANDLES, 3, 203));
});

test("run_backtest gives the command line's figures, with arguments sent as strings too", async () => {
  writeFileSync(join(dir, "rules.json"), JSON.stringify(RULES));
  const { stats } = await cliJson(dir, [
    "backtest",
    "rules.json",
    "--range",
    "2024-02-01..2024-08-01",
    "--fee",
    "0.02",
  ]);
  const { structuredContent } = await call("run_backtest", {
    from: "2024-02-01",
    to: "2024-08-01",
    rules: JSON.stringify(RULES),
    fee: "0.02",
  });
  expect(structuredContent.stats).toEqual(stats);
  expect(structuredContent.note).toContain(`last 20 of ${stats.totalSignals}`);
});

test("a run with no trades has null figures and says why", async () => {
  const { structuredContent } = await call("run_backtest", { rules: { ...RULES, longEntry: "close < 0" } });
  expect(structuredContent.stats).toMatchObject({ totalSignals: 0, winRate: null, sharpeRatio: null });
  expect(structuredContent.warnings.join()).toContain("no entry rule fired");
});

test.each([
  [{ rules: RULES, from: "2024-05-01", to: "2024-02-01" }, "from and to: the start"],
  [{ rules: RULES, slipage: 1 }, 'Did you mean "slippage"?'],
  [{ rules: { ...RULES, longEntry: "process.exit(1)" } }, "longEntry, column 1"],
  [{ strategy: "../x.json" }, "strategy:"],
  [{ rules: RULES, symbol: "ETH/USDT" }, "Stored: binance BTC/USDT"],
])("%j is an error that names the cause", async (input, text) => {
  expect(await call("run_backtest", input)).toMatchObject({
    isError: true,
    content: [{ text: expect.stringContaining(text) }],
  });
});

test("the server exits when stdin closes, having written nothing", async () => {
  expect(await cli(dir, ["mcp"])).toMatchObject({ code: 0, stdout: "" });
});
