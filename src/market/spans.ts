import type { Range } from "../core/time.js";

/** The same moments as ordered spans that neither overlap nor touch. */
export function joinSpans(spans: readonly Range[]): Range[] {
  const joined: Range[] = [];
  for (const { from, to } of spans.filter((span) => span.from < span.to).sort((a, b) => a.from - b.from)) {
    const last = joined.at(-1);
    if (last && from <= last.to) last.to = Math.max(last.to, to);
    else joined.push({ from, to });
  }
  return joined;
}

/** The parts of `range` that lie in none of `spans`. */
export function spansOutside(range: Range, spans: readonly Range[]): Range[] {
  const outside: Range[] = [];
  let from = range.from;
  for (const span of joinSpans(spans)) {
    outside.push({ from, to: Math.min(span.from, range.to) });
    from = Math.max(from, span.to);
  }
  return joinSpans([...outside, { from, to: range.to }]);
}

/** The unbroken runs of candles that open at these ordered times and last `step` each. */
export function runsOf(openTimes: Iterable<number>, step: number): Range[] {
  const runs: Range[] = [];
  for (const time of openTimes) {
    const last = runs[runs.length - 1];
    if (last?.to === time) last.to += step;
    else runs.push({ from: time, to: time + step });
  }
  return runs;
}

export function lengthOf(spans: readonly Range[]): number {
  return spans.reduce((sum, { from, to }) => sum + to - from, 0);
}
