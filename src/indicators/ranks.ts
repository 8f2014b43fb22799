import { indexAtOrAfter } from "../market/candles.js";
import { overKnown } from "./columns.js";
import { sma } from "./windows.js";

/** Up to this period, reading the whole window is faster than keeping it in order. */
const SHORT_PERIOD = 64;

/** A sliding window in order of value: Fenwick trees over the ranks of two periods of values at a time. */
class OrderedWindow {
  private readonly values: Float64Array;
  private readonly period: number;
  private readonly end: number;
  private readonly counts: Int32Array;
  private readonly distances: Float64Array;
  private readonly ranks: Int32Array;
  private sorted = new Float64Array();
  private from = 0;
  private to = 0;

  constructor(values: Float64Array, period: number, end: number) {
    this.values = values;
    this.period = period;
    this.end = end;
    this.counts = new Int32Array(2 * period + 1);
    this.distances = new Float64Array(2 * period + 1);
    this.ranks = new Int32Array(2 * period);
  }

  /** Moves the window's end to `index`, which must rise by one from call to call. */
  advance(index: number): void {
    if (index < this.to) {
      this.change(index - this.period, -1);
    } else {
      this.from = index - this.period + 1;
      this.to = Math.min(this.end, this.from + 2 * this.period);
      this.sorted = this.values.slice(this.from, this.to).sort();
      this.counts.fill(0);
      this.distances.fill(0);
      for (let at = this.from; at < this.to; at++) {
        this.ranks[at - this.from] = indexAtOrAfter(this.sorted, this.values[at]);
        if (at < index) this.change(at, 1);
      }
    }
    this.change(index, 1);
  }

  /** How many values lie below the one at `index`, with those equal to it, itself included, counting half. */
  midRank(index: number): number {
    const rank = this.ranks[index - this.from];
    return (this.countBefore(rank) + this.countBefore(rank + 1)) / 2;
  }

  /** The sum of the distances to `level` from the values below it. */
  shortfall(level: number): number {
    const rank = indexAtOrAfter(this.sorted, level);
    const below = this.countBefore(rank);
    let total = 0;
    for (let node = rank; node > 0; node -= node & -node) total += this.distances[node];
    return below === 0 ? 0 : below * (level - this.values[this.from]) - total;
  }

  /** The value that has `order` others before it. */
  at(order: number): number {
    let rank = 0;
    let left = order;
    for (let step = 1 << (31 - Math.clz32(this.counts.length)); step > 0; step >>= 1) {
      if (rank + step < this.counts.length && this.counts[rank + step] <= left) {
        rank += step;
        left -= this.counts[rank];
      }
    }
    return this.sorted[rank];
  }

  private countBefore(rank: number): number {
    let total = 0;
    for (let node = rank; node > 0; node -= node & -node) total += this.counts[node];
    return total;
  }

  private change(index: number, sign: number): void {
    const distance = sign * (this.values[index] - this.values[this.from]);
    for (let node = this.ranks[index - this.from] + 1; node < this.counts.length; node += node & -node) {
      this.counts[node] += sign;
      this.distances[node] += distance;
    }
  }
}

function rankKernel(values: Float64Array, out: Float64Array, start: number, end: number, period: number): void {
  const window = new OrderedWindow(values, period, end);
  for (let index = start + period - 1; index < end; index++) {
    window.advance(index);
    out[index] = (100 * (window.midRank(index) - 0.5)) / (period - 1);
  }
}

/** The percent of the window's other values that lie below the last one. Equal values count half. */
export function percentRank(values: Float64Array, period: number): Float64Array {
  return overKnown(values, period, rankKernel);
}

/** Interpolates between neighbours, as NumPy does. */
export function percentile(values: Float64Array, period: number, percent: number): Float64Array {
  const position = (Math.min(100, percent) * (period - 1)) / 100;
  const order = Math.floor(position);
  return overKnown(values, period, (known, out, start, end) => {
    const window = new OrderedWindow(known, period, end);
    for (let index = start + period - 1; index < end; index++) {
      window.advance(index);
      const lower = window.at(order);
      out[index] = position === order ? lower : lower + (position - order) * (window.at(order + 1) - lower);
    }
  });
}

/** The mean distance of a window's values from their own mean. */
export function meanDeviation(values: Float64Array, period: number): Float64Array {
  const means = sma(values, period);
  return overKnown(values, period, (known, out, start, end) => {
    const window = period > SHORT_PERIOD ? new OrderedWindow(known, period, end) : undefined;
    for (let index = start + period - 1; index < end; index++) {
      const mean = means[index];
      let total = 0;
      if (window) {
        window.advance(index);
        total = 2 * window.shortfall(mean);
      } else {
        for (let at = index - period + 1; at <= index; at++) total += Math.abs(known[at] - mean);
      }
      out[index] = total / period;
    }
  });
}
