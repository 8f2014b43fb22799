import { offset, overKnown } from "./columns.js";

/** Starts from the mean of the first `period` values, as TA-Lib does. */
function smooth(
  values: Float64Array,
  out: Float64Array,
  start: number,
  end: number,
  period: number,
  weight: number,
): void {
  let distance = 0;
  for (let index = start; index < start + period; index++) distance += values[index] - values[start];
  let level = values[start] + distance / period;
  out[start + period - 1] = level;
  for (let index = start + period; index < end; index++) {
    level += weight * (values[index] - level);
    out[index] = level;
  }
}

function emaKernel(values: Float64Array, out: Float64Array, start: number, end: number, period: number): void {
  if (period === 1) out.set(values.subarray(start, end), start);
  else smooth(values, out, start, end, period, 2 / (period + 1));
}

export function ema(values: Float64Array, period: number): Float64Array {
  return overKnown(values, period, emaKernel);
}

/** Wilder's average, which gives each new value a weight of 1 / period. */
export function wilder(values: Float64Array, period: number): Float64Array {
  return overKnown(values, period, (known, out, start, end) => smooth(known, out, start, end, period, 1 / period));
}

function rsiKernel(values: Float64Array, out: Float64Array, start: number, end: number, window: number): void {
  const period = window - 1;
  const kept = (period - 1) / period;
  let gains = 0;
  let moves = 0;
  for (let index = start + 1; index < end; index++) {
    const change = values[index] - values[index - 1];
    const size = Math.abs(change);
    const decay = index > start + period ? kept : 1;
    gains = gains * decay + (change + size) / 2;
    moves = moves * decay + size;
    if (index >= start + period) out[index] = moves === 0 ? 0 : 100 * (gains / moves);
  }
}

export function rsi(values: Float64Array, period: number): Float64Array {
  return overKnown(values, period + 1, rsiKernel);
}

/** As in TA-Lib, both averages start on the same candle, and the line is unknown until its signal is known. */
export function macd(
  values: Float64Array,
  [first, second, signalPeriod]: readonly number[],
): { line: Float64Array; signal: Float64Array } {
  const fast = Math.min(first, second);
  const slow = Math.max(first, second);
  const fastAverage = overKnown(values, slow, (known, out, start, end) =>
    emaKernel(known, out, start + slow - fast, end, fast),
  );
  const line = offset(fastAverage, ema(values, slow), -1);
  const signal = ema(line, signalPeriod);
  for (let index = 0; index < line.length; index++) if (Number.isNaN(signal[index])) line[index] = Number.NaN;
  return { line, signal };
}
