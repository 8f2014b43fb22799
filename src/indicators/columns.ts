import type { Candles } from "../market/candles.js";

/** Writes `out` from `start + period - 1` up to `end`, from `values` that are all known between `start` and `end`. */
export type Kernel = (values: Float64Array, out: Float64Array, start: number, end: number, period: number) => void;

function knownUntil(values: Float64Array, start: number): number {
  let end = start;
  while (end < values.length && Number.isFinite(values[end])) end++;
  return end;
}

/** Runs a kernel afresh on each stretch of known values, so a window that holds an unknown is unknown. */
export function overKnown(values: Float64Array, period: number, kernel: Kernel): Float64Array {
  const out = new Float64Array(values.length);
  let written = 0;
  for (let start = 0; start < values.length; start++) {
    const end = knownUntil(values, start);
    if (end - start >= period) {
      out.fill(Number.NaN, written, start + period - 1);
      kernel(values, out, start, end, period);
      written = end;
    }
    start = end;
  }
  return out.fill(Number.NaN, written);
}

export function unknownColumn(length: number): Float64Array {
  return new Float64Array(length).fill(Number.NaN);
}

/** `base + factor × step`. */
export function offset(base: Float64Array, step: Float64Array, factor: number): Float64Array {
  const out = new Float64Array(base.length);
  for (let index = 0; index < out.length; index++) out[index] = base[index] + factor * step[index];
  return out;
}

/** `factor × top / bottom`, and `whenZero` where the bottom is zero. */
export function ratio(top: Float64Array, bottom: Float64Array, factor = 1, whenZero = Number.NaN): Float64Array {
  const out = new Float64Array(top.length);
  for (let index = 0; index < out.length; index++) {
    out[index] = bottom[index] === 0 ? whenZero : factor * (top[index] / bottom[index]);
  }
  return out;
}

export function product(a: Float64Array, b: Float64Array): Float64Array {
  const out = new Float64Array(a.length);
  for (let index = 0; index < out.length; index++) out[index] = a[index] * b[index];
  return out;
}

export function typicalPrice({ high, low, close }: Candles): Float64Array {
  const out = new Float64Array(close.length);
  for (let index = 0; index < out.length; index++) out[index] = (high[index] + low[index] + close[index]) / 3;
  return out;
}

/** In percent. The first is unknown. */
export function logReturns(close: Float64Array): Float64Array {
  const out = unknownColumn(close.length);
  for (let index = 1; index < out.length; index++) out[index] = 100 * Math.log(close[index] / close[index - 1]);
  return out;
}
