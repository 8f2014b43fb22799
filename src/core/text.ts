/** A value for an error message: quoted, on one line and cut to a readable length. */
export function quote(text: string, limit = 80): string {
  return JSON.stringify(text.length > limit ? `${text.slice(0, limit)}…` : text);
}

/** Outside text on one line, with no character that could drive a terminal. */
export function oneLine(text: string): string {
  return text.replace(/[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]+/gu, " ");
}

/** Outside text that stays text inside a Markdown line or table cell. */
export function markdownText(text: string): string {
  return oneLine(text)
    .replace(/[\\`*_[\]|~#]/g, "\\$&")
    .replace(/&/g, "&amp;")
    .replace(/</g, "&lt;")
    .replace(/>/g, "&gt;");
}

/** Outside text in a Markdown fence that it cannot close. */
export function markdownBlock(text: string, language = "text"): string {
  let longest = 2;
  for (const [run] of text.matchAll(/`+/g)) longest = Math.max(longest, run.length);
  const fence = "`".repeat(longest + 1);
  return `${fence}${language}\n${text}\n${fence}`;
}

/** `1,234.50`, or `n/a` for an undefined figure. It avoids `Intl`, which is slow to start. */
export function formatNumber(value: number | null | undefined, digits = 2): string {
  if (value === null || value === undefined || !Number.isFinite(value)) return "n/a";
  if (Math.abs(value) >= 1e15) return value.toExponential(2);
  const [whole, fraction] = Math.abs(value).toFixed(digits).split(".");
  const sign = value < 0 && /[1-9]/.test(whole + (fraction ?? "")) ? "-" : "";
  return sign + whole.replace(/\B(?=(\d{3})+$)/g, ",") + (fraction ? `.${fraction}` : "");
}

/** `12.3%` from a figure that is already in percent. */
export function formatPercent(value: number | null | undefined, digits = 1): string {
  const text = formatNumber(value, digits);
  return text === "n/a" ? text : `${text}%`;
}

/** `+12.3%`: a gain or a loss. */
export function formatChange(value: number | null | undefined, digits = 1): string {
  return ((value ?? 0) > 0 ? "+" : "") + formatPercent(value, digits);
}

/** Seven significant digits at any scale. */
export function formatSignificant(value: number): string {
  return String(Number(value.toPrecision(7)));
}

/** `1 trade`, `1,200 trades`. */
export function count(amount: number, one: string, many = `${one}s`): string {
  return `${formatNumber(amount, 0)} ${amount === 1 ? one : many}`;
}

/** `850 ms`, `12 s`, `3 min`, `5 h`, `9 d`. */
export function formatDuration(milliseconds: number): string {
  const seconds = milliseconds / 1000;
  if (seconds < 1) return `${Math.round(milliseconds)} ms`;
  if (seconds < 90) return `${Math.round(seconds)} s`;
  if (seconds < 5400) return `${Math.round(seconds / 60)} min`;
  if (seconds < 172_800) return `${Math.round(seconds / 3600)} h`;
  return `${formatNumber(seconds / 86_400, 0)} d`;
}
