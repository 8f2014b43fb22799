import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { candleRows } from "../../src/market/candles.js";
import { CANDLES, workspaceWith } from "../generate/workspace.js";
import { CLI, cli, cliJson, ROOT, scratch } from "../support/run.js";
import { overStdio, RULES } from "./client.js";

const MARKET = { exchange: "binance", symbol: "btcusdt" };
let client: Awaited<ReturnType<typeof overStdio>>;
const call = (name, input) => client.callTool({ name, arguments: { ...MARKET, ...input } });

let dir: string;
beforeAll(async () => {
  dir = await workspaceWith();
  client = await overStdio(["--dir", dir]);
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
  const { candles, note } = rest.structuredContent;
  expect(candles.length).toBeGreaterThan(120);
  expect(candles).toEqual(candleRows(CANDLES, 3, 3 + candles.length));
  expect(note).toContain(`from=${candles.at(-1).timestamp + 1}`);
  expect(rest.content[0].text.length).toBeLessThan(25_000);
  const latest = await client.ask("get_candles", { interval: "1h" });
  expect(latest.candles.at(-1)).toEqual(candleRows(CANDLES).at(-1));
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

test("a call that is open when stdin closes is answered, and then the server exits", () => {
  const params = { name: "run_backtest", arguments: { strategy: "trend" } };
  const input = `${JSON.stringify({ jsonrpc: "2.0", id: 1, method: "tools/call", params })}\n`;
  const stdout = execFileSync(process.execPath, [CLI, "mcp", "--dir", dir], { input }).toString();
  expect(JSON.parse(stdout).result.structuredContent.name).toBe("trend");
});

test("started in the root folder with no workspace, it uses one in the user's home", async () => {
  const HOME = scratch();
  const homeless = await overStdio([], { HOME });
  expect(await homeless.ask("list_local_markets")).toEqual({ workspace: join(HOME, ".edgesmith"), markets: [] });
  await homeless.close();
});

test("an unknown tool is a protocol error that names the nearest", async () => {
  await expect(call("run_backtests", {})).rejects.toMatchObject({
    code: -32602,
    message: expect.stringContaining('"run_backtest"'),
  });
});

test("the manual lists every tool as its schema describes it (UPDATE_DOCS=1 rewrites it)", async () => {
  const rows = (await client.listTools()).tools.map(({ name, description, inputSchema }) => {
    const fields = Object.keys(inputSchema.properties).map(
      (field) => `\`${field}${inputSchema.required?.includes(field) ? "" : "?"}\``,
    );
    return `- **\`${name}\`** (${fields.join(", ")}). ${description.split("\n")[0].replaceAll(/\w+_\w+/g, "`$&`")}\n`;
  });
  const page = join(ROOT, "docs", "mcp.md");
  const expected = readFileSync(page, "utf8").replace(/(## Tools\n\n)(- .*\n)*/, (_, title) => title + rows.join(""));
  if (process.env.UPDATE_DOCS) writeFileSync(page, expected);
  expect(readFileSync(page, "utf8")).toBe(expected);
  expect(expected).toContain(rows[0]);
});
