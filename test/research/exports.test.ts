import { expect, test } from "vitest";
import { Research } from "../../src/index.js";
import { candleRows } from "../../src/market/candles.js";
import { fromCloses, syntheticMarket } from "./markets.js";

const historyOf = (candles) => ({ interval: "1h", candles: candleRows(candles) });
const SHORT = historyOf(fromCloses([1, 3, 2, 6]));
const times = SHORT.candles.map(({ timestamp }) => timestamp);

test("indicators and labels come as plain lists, with null for unknown", () => {
  expect(Research.indicator(SHORT, "sma(close, 2)")).toEqual([null, 2, 2.5, 4]);
  expect(Research.indicator({ ...SHORT, funding: [{ timestamp: times[2], value: 5 }] }, "funding")).toEqual([
    null,
    5,
    5,
    5,
  ]);
  const spec = { kind: "fixedHorizon", horizon: 1 };
  expect(Research.label(SHORT, spec)).toEqual([1, -1, 1, null]);
  expect(Research.label(SHORT, spec, { signals: times.slice(1), events: [times[3]] })).toEqual([null, -1, null, null]);
});

test("the brief, the ranking, regimes and events see what was planted", () => {
  const history = historyOf(
    syntheticMarket(2000, 1, (index, volumes) => (index === 1900 ? 30 : Math.log(volumes[index - 1]))),
  );
  expect(Research.brief(history, { fee: 0.2 }).text).toMatch(/costs 0.50%.*`relativeVolume\(20\)`, positive/s);
  expect(Research.features(history, [1])[0].expression).toBe("relativeVolume(20)");
  const jump = history.candles[1900].timestamp;
  expect(Research.events([history], 10)).toEqual([jump]);
  expect(Research.regimes(history).segments.find(({ from }) => from > jump + 2 * 3_600_000).regime).toBe(
    "highVolatility",
  );
  expect(Research.strategies().map(({ name }) => name)).toContain("squeeze");
});

test("a history that is out of order, off its grid or incomplete is refused", () => {
  expect(() => Research.regimes({ ...SHORT, candles: SHORT.candles.toReversed() })).toThrow(
    /candles\[1\] at .* Sort oldest first/,
  );
  expect(() => Research.regimes({ ...SHORT, interval: "4h" })).toThrow("no 4h candle opens at 2024-01-01T01:00");
  expect(() => Research.regimes({ ...SHORT, candles: [{ ...SHORT.candles[0], close: "1" }] })).toThrow(
    "candles[0].close",
  );
});
