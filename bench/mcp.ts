// 1,000 mixed calls over stdio, 20 at a time, on a synthetic market: errors, the server's memory and the slowest ping.
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { packagePath } from "../src/core/package.js";
import { quietTask } from "../src/core/task.js";
import { parseRange } from "../src/core/time.js";
import { openWorkspace } from "../src/core/workspace.js";
import { writeCandles } from "../src/market/store.js";
import { syntheticCandles } from "../src/market/synthetic.js";

const CALLS = Number(process.env.CALLS ?? 1000);
const dir = mkdtempSync(join(tmpdir(), "edgesmith-"));
const candles = syntheticCandles(parseRange("2024-01-01..2024-04-01", "range"), 1, 0);
await writeCandles(quietTask(openWorkspace(dir)), { exchange: "synthetic", symbol: "SYN/USD" }, candles);

const args = [packagePath("bin", "edgesmith.js"), "mcp", "--dir", dir];
const transport = new StdioClientTransport({ command: process.execPath, args });
const client = new Client({ name: "bench", version: "1" });
await client.connect(transport);
await client.listTools();

function request(index: number): { name: string; arguments: Record<string, unknown> } {
  const rules = { name: "cross", interval: "1h", longEntry: `close > sma(close, ${index + 2})`, maxMinutes: 600 };
  return [
    { name: "run_backtest", arguments: { rules } },
    { name: "get_candles", arguments: { interval: "4h" } },
    { name: "check_rules", arguments: { rules } },
    { name: "get_trades", arguments: { strategy: "trend" } },
    { name: "list_local_markets", arguments: {} },
  ][index % 5];
}

let [started, finished, errors, slowestPing] = [0, 0, 0, 0];
const memory: number[] = [];
const began = performance.now();
const pinger = setInterval(async () => {
  const sent = performance.now();
  await client.ping().catch(() => {});
  slowestPing = Math.max(slowestPing, performance.now() - sent);
}, 100);
await Promise.all(
  Array.from({ length: 20 }, async () => {
    while (started < CALLS) {
      if ((await client.callTool(request(started++))).isError) errors++;
      if (++finished % (CALLS / 10) !== 0) continue;
      memory.push(Math.round(Number(execFileSync("ps", ["-o", "rss=", "-p", String(transport.pid)])) / 1024));
    }
  }),
);
clearInterval(pinger);
console.log(`${finished} calls in ${((performance.now() - began) / 1000).toFixed(1)} s, ${errors} errors.`);
console.log(`Slowest ping ${Math.round(slowestPing)} ms. Resident MB after each tenth: ${memory.join(" ")}`);
await client.close();
rmSync(dir, { recursive: true });
