import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { loadMarket } from "../../src/market/load.js";
import { readSeries } from "../../src/market/series.js";
import { hour, hours, setting } from "./setting.js";

const PERPETUAL = { symbol: "BTC/USDT:USDT" };

/** Synthetic: every eight hours and then hourly, stamped 3 ms late. */
const FUNDING = Array.from({ length: 3000 }, (_, index) => [hour(index) + 3, (index - 1500) / 1e7]).filter(
  (_, index) => index >= 1500 || index % 8 === 0,
);

async function storedRows({ task, market }, kind) {
  const { timestamp, value } = await readSeries(task.workspace, market, kind);
  return Array.from(timestamp, (time, index) => [time, value[index]]);
}

test.each(["binance", "bitget"])("%s gives every funding event when it turns hourly, once", async (exchange) => {
  const scene = await setting({ funding: FUNDING }, { ...PERPETUAL, exchange });
  expect(await scene.run()).toMatchObject({ funding: { rows: FUNDING.length, added: FUNDING.length }, warnings: [] });
  expect(await storedRows(scene, "funding")).toEqual(FUNDING);
  scene.exchange.requests.length = 0;
  await scene.run();
  expect(scene.exchange.requests.filter(({ path }) => /fund/.test(path))).toEqual([]);
});

test("okx's three months of funding are reported, and its open interest for a whole currency is not taken", async () => {
  const scene = await setting({ funding: FUNDING }, { ...PERPETUAL, exchange: "okx" });
  const { warnings } = await scene.run({ ...hours(0, 3000), openInterest: true });
  expect(await storedRows(scene, "funding")).toEqual(FUNDING.filter(([time]) => time >= hour(3010 - 90 * 24)));
  expect(warnings).toEqual([
    expect.stringMatching(/^The funding history covers only 2024-02-05T16:00/),
    expect.stringMatching(/^okx gives no open interest history/),
  ]);
});

test("binance is asked only for the month of open interest that it keeps", async () => {
  const openInterest = Array.from({ length: 3000 }, (_, index) => [hour(index), 80_000 + index]);
  const scene = await setting({ funding: FUNDING, openInterest }, PERPETUAL);
  const { warnings } = await scene.run({ ...hours(0, 3000), openInterest: true });
  expect(await storedRows(scene, "openInterest")).toEqual(openInterest.slice(3010 - 29.5 * 24));
  expect(warnings).toEqual([expect.stringMatching(/^The open interest history covers only/)]);
});

test("a loaded market holds no funding from after its range, and a damaged file is named", async () => {
  const { run, task, market } = await setting({ funding: FUNDING }, PERPETUAL);
  await run();
  const load = () => loadMarket(task.workspace, { market, range: hours(10, 20), intervals: [], warmup: 0 });
  expect([...(await load()).data.funding.timestamp]).toEqual([hour(0) + 3, hour(8) + 3, hour(16) + 3]);
  const path = join(task.workspace.data, "binance/BTC-USDT_USDT/funding.parquet");
  const bytes = readFileSync(path);
  bytes[bytes.length >> 1] ^= 0xff;
  writeFileSync(path, bytes);
  await expect(load()).rejects.toThrow(/funding.parquet is damaged/);
});
