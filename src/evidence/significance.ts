import { meanAndDeviation } from "../core/sample.js";

/** The chance that a standard normal exceeds `z` (Abramowitz and Stegun 26.2.17, within 7.5e-8). */
export function normalTail(z: number): number {
  const t = 1 / (1 + 0.2316419 * Math.abs(z));
  const series = t * (0.31938153 + t * (-0.356563782 + t * (1.781477937 + t * (-1.821255978 + t * 1.330274429))));
  const tail = (series * Math.exp((-z * z) / 2)) / Math.sqrt(2 * Math.PI);
  return z >= 0 ? tail : 1 - tail;
}

function meanProduct(a: readonly number[], b: readonly number[], lag = 0): number {
  let sum = 0;
  for (let index = lag; index < a.length; index++) sum += a[index] * b[index - lag];
  return sum / a.length;
}

function centred(values: readonly number[]): number[] {
  const { mean } = meanAndDeviation(values);
  return values.map((value) => value - mean);
}

/**
 * The one-sided p-value of the mean return that is left after regressing on buy-and-hold. Its variance is widened,
 * and never narrowed, for autocorrelation (Newey and West) and for skew and fat tails (Mertens).
 */
export function alphaPValue(returns: readonly number[], market: readonly number[]): number {
  const days = returns.length;
  const [own, moves] = [centred(returns), centred(market)];
  const marketVariance = meanProduct(moves, moves);
  const beta = marketVariance > 0 ? meanProduct(own, moves) / marketVariance : 0;
  const marketMean = meanAndDeviation(market).mean;
  const alpha = meanAndDeviation(returns).mean - beta * marketMean;
  const residuals = own.map((value, day) => value - beta * moves[day]);
  const variance = meanProduct(residuals, residuals);
  // Holding the market throughout leaves only rounding, which is no evidence.
  if (days < 3 || !(variance > 1e-12 * meanProduct(own, own))) return 1;
  const lags = Math.floor(4 * (days / 100) ** (2 / 9));
  let persistence = 1;
  for (let lag = 1; lag <= lags; lag++)
    persistence += (2 * (1 - lag / (lags + 1)) * meanProduct(residuals, residuals, lag)) / variance;
  const squares = residuals.map((value) => value * value);
  const sharpe = alpha / Math.sqrt(variance);
  const skew = meanProduct(squares, residuals) / variance ** 1.5;
  const kurtosis = meanProduct(squares, squares) / variance ** 2;
  const shape = 1 - skew * sharpe + ((kurtosis - 1) / 4) * sharpe ** 2;
  const betaError = marketVariance > 0 ? 1 + marketMean ** 2 / marketVariance : 1;
  return normalTail(sharpe * Math.sqrt((days - 2) / (Math.max(1, persistence) * Math.max(1, shape) * betaError)));
}
