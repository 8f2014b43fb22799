import { CATALOGUE } from "../../src/indicators/catalogue.js";

/** Computes one call such as "sma(close, 20)". A series is a candle field or a key of `extra`. */
export function call(text, candles, extra = {}) {
  const [, name, list] = /^(\w+)\((.*)\)$/.exec(text);
  const words = list.split(", ").filter(Boolean);
  const series = words
    .filter((word) => /^[a-z]/.test(word))
    .map((word) => Float64Array.from(extra[word] ?? candles[word]));
  const constants = words.filter((word) => /^\d/.test(word)).map(Number);
  return [...CATALOGUE.get(name).compute({ candles, ...extra }, series, constants)];
}

/** The first place where two columns differ by more than `tolerance`, relative to the larger of value and `floor`. */
export function firstDifference(actual, expected, tolerance = 1e-9, floor = 0) {
  if (actual.length !== expected.length) return { lengths: [actual.length, expected.length] };
  const index = expected.findIndex((value, at) =>
    Number.isNaN(value)
      ? !Number.isNaN(actual[at])
      : !(Math.abs(actual[at] - value) <= tolerance * Math.max(floor, Math.abs(value))),
  );
  return index < 0 ? undefined : { index, actual: actual[index], expected: expected[index] };
}
