import { closeTimeOf } from "../core/interval.js";
import type { Candles } from "../market/candles.js";
import type { Series } from "../market/market.js";
import { unknownColumn } from "./columns.js";

/** The last value published by each candle's close. One older than `lifetime` is unknown: the record has a gap. */
export function lastPublished(candles: Candles, series: Series | undefined, lifetime: number): Float64Array {
  const out = unknownColumn(candles.timestamp.length);
  if (!series) return out;
  let published = 0;
  for (let index = 0; index < out.length; index++) {
    const time = closeTimeOf(candles.timestamp[index], candles.interval);
    while (published < series.timestamp.length && series.timestamp[published] <= time) published++;
    if (published > 0 && time - series.timestamp[published - 1] <= lifetime) out[index] = series.value[published - 1];
  }
  return out;
}
