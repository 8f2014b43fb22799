import { readFile } from "node:fs/promises";
import { gunzipSync } from "node:zlib";
import { codeOf, EdgesmithError, messageOf } from "../core/errors.js";
import { closeTimeOf, INTERVALS, type Interval, intervalMs, openTimeOf } from "../core/interval.js";
import { checkpoint, type Task } from "../core/task.js";
import { count, quote } from "../core/text.js";
import { DAY, formatTime, parseTime } from "../core/time.js";
import { CANDLE_FIELDS, type Candle, type Candles, countClosedBy, mapColumns, sliceCandles } from "./candles.js";

const MOST_BYTES = 500 * 2 ** 20;
export const TIME_NAMES = ["timestamp", "opentime", "unix", "datetime", "date", "time"];
export const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

type Rows = Record<keyof Candle, number[]>;

export async function readText(path: string): Promise<string> {
  try {
    const raw = await readFile(path);
    const bytes = raw[0] === 0x1f && raw[1] === 0x8b ? gunzipSync(raw, { maxOutputLength: MOST_BYTES }) : raw;
    if (bytes.length > MOST_BYTES) throw new Error("it is too large");
    const encoding = bytes[0] === 0xff ? "utf-16le" : bytes[0] === 0xfe ? "utf-16be" : "utf-8";
    return new TextDecoder(encoding).decode(bytes);
  } catch (error) {
    const cause = codeOf(error) === "ENOENT" ? "there is no such file" : messageOf(error);
    throw new EdgesmithError(
      "input",
      `Cannot read ${path}: ${cause}. Give a CSV file, plain or gzipped, of up to 500 MB unpacked.`,
    );
  }
}

/** Epoch times are told apart by size: seconds, milliseconds or microseconds. */
export function readTime(text: string): number {
  if (/^\d{9,10}(\.0*)?$/.test(text)) return Number(text) * 1000;
  if (/^\d{12,13}(\.0*)?$/.test(text)) return Number(text);
  if (/^\d{15,16}$/.test(text)) return Number(text) / 1000;
  return parseTime(text, "time");
}

/** Which cell holds each field, in the order of `CANDLE_FIELDS`, or undefined when the line is no header. */
function readHeader(cells: readonly string[]): number[] | undefined {
  const names = cells.map((cell) => cell.toLowerCase().replace(/[^a-z]/g, ""));
  const time = TIME_NAMES.map((name) => names.indexOf(name)).find((index) => index >= 0) ?? -1;
  const prices = ["open", "high", "low", "close"].map((name) => names.indexOf(name));
  const volume = names.includes("volume") ? names.indexOf("volume") : names.findIndex((name) => name.startsWith("vol"));
  return [time, ...prices].includes(-1) ? undefined : [time, ...prices, volume];
}

function addRow(rows: Rows, cells: readonly string[], layout: readonly number[], decimalComma: boolean): void {
  const figure = (field: number): number => {
    if (layout[field] < 0) return 0;
    const cell = cells[layout[field]] ?? "";
    // 1,234 could be a thousand or a decimal. Only semicolons between cells settle it.
    const text = decimalComma ? cell.replace(",", ".") : cell;
    if (NUMBER.test(text) && Number.isFinite(Number(text))) return Number(text);
    throw new Error(`${CANDLE_FIELDS[field]} is ${quote(cell)}, not a plain number. Correct or remove the row.`);
  };
  const time = readTime(cells[layout[0]] ?? "");
  const [open, high, low, close, volume] = [figure(1), figure(2), figure(3), figure(4), figure(5)];
  if (!(low > 0 && low <= Math.min(open, close) && high >= Math.max(open, close) && volume >= 0)) {
    throw new Error(
      `impossible candle: open ${open}, high ${high}, low ${low}, close ${close}, volume ${volume}. Correct or remove the row.`,
    );
  }
  rows.timestamp.push(time);
  rows.open.push(open);
  rows.high.push(high);
  rows.low.push(low);
  rows.close.push(close);
  rows.volume.push(volume);
}

// Split by hand: this is the hot loop of an import, and no candle field holds a separator or a line break.
export function cellsOf(line: string, separator: string): string[] {
  const cells = line.split(separator);
  return /["\s]/.test(line) ? cells.map((cell) => cell.trim().replace(/^"(.*)"$/, "$1")) : cells;
}

async function readRows(path: string, task: Task): Promise<{ rows: Rows; hasVolume: boolean }> {
  const text = await readText(path);
  const rows: Rows = { timestamp: [], open: [], high: [], low: [], close: [], volume: [] };
  let [separator, number, width] = ["", 0, 0];
  let layout: number[] | undefined;
  for (const match of text.matchAll(/([^\r\n]*)(?:\r\n?|\n|$)/g)) {
    if (++number % 50_000 === 0) {
      task.progress({ label: "Reading", done: match.index, total: text.length });
      await checkpoint(task);
    }
    const line = match[1];
    if (/^[\s,;"]*$/.test(line)) continue;
    separator ||= ["\t", ";"].find((mark) => line.includes(mark)) ?? ",";
    const cells = cellsOf(line, separator);
    try {
      if (!layout) {
        width = cells.length;
        layout = readHeader(cells);
        if (layout) continue;
        if (!/^\d/.test(line) || width < 6)
          throw new Error(`expected the header ${CANDLE_FIELDS.join(",")}; got ${quote(line)}.`);
        layout = [0, 1, 2, 3, 4, 5];
      }
      if (cells.length < width || cells.slice(width).some(Boolean)) {
        throw new Error(
          `${count(cells.length, "cell")} where the first line has ${width}. Remove thousands marks and stray rows.`,
        );
      }
      addRow(rows, cells, layout, separator === ";");
    } catch (error) {
      throw new EdgesmithError("input", `${path}, line ${number}: ${messageOf(error)}`);
    }
  }
  return { rows, hasVolume: layout?.[5] !== -1 };
}

/** Row numbers in time order, with exact repeats dropped. */
function distinctOrder(rows: Rows, path: string): number[] {
  const { timestamp } = rows;
  const order = timestamp.map((_, index) => index).sort((a, b) => timestamp[a] - timestamp[b]);
  return order.filter((row, index) => {
    if (index === 0 || timestamp[row] !== timestamp[order[index - 1]]) return true;
    if (CANDLE_FIELDS.every((field) => rows[field][row] === rows[field][order[index - 1]])) return false;
    throw new EdgesmithError(
      "input",
      `${path}: two different candles open at ${formatTime(timestamp[row])}. Keep one market in a file, with date and time in one column.`,
    );
  });
}

function inferInterval(times: readonly number[], path: string): Interval {
  let step = Infinity;
  for (let index = 1; index < times.length; index++) step = Math.min(step, times[index] - times[index - 1]);
  const interval = step >= 28 * DAY && step <= 31 * DAY ? "1M" : INTERVALS.find((name) => intervalMs(name) === step);
  if (interval) return interval;
  throw new EdgesmithError(
    "input",
    `${path}: the spacing of the candles is no known interval. Check the times, or name it with --interval.`,
  );
}

/** Reads a CSV file of candles, plain or gzipped. Any doubtful row refuses the whole file. */
export async function readCandleFile(
  path: string,
  task: Task,
  named?: Interval,
): Promise<{ candles: Candles; warnings: string[] }> {
  const { rows, hasVolume } = await readRows(path, task);
  const order = distinctOrder(rows, path);
  if (order.length === 0)
    throw new EdgesmithError("input", `${path} holds no candles. Give a CSV file of ${CANDLE_FIELDS.join(",")}.`);
  const times = order.map((row) => rows.timestamp[row]);
  const interval = named ?? inferInterval(times, path);
  const offGrid = times.find((time) => openTimeOf(time, interval) !== time);
  if (offGrid !== undefined) {
    throw new EdgesmithError(
      "input",
      `${path}: the candle at ${formatTime(offGrid)} is off the UTC grid of ${interval} candles. Stamp each candle with its open time in UTC.`,
    );
  }
  const all = mapColumns(interval, (field) => new Float64Array(order.map((row) => rows[field][row])));
  const closed = countClosedBy(all, Date.now());
  if (closed === 0) {
    throw new EdgesmithError(
      "input",
      `${path}: its first candle closes at ${formatTime(closeTimeOf(times[0], interval))}, in the future. Check the times.`,
    );
  }
  const warnings = [
    order.length < rows.timestamp.length && `Dropped ${count(rows.timestamp.length - order.length, "repeated row")}.`,
    closed < order.length && `Dropped ${count(order.length - closed, "candle")} that had not closed yet.`,
    !hasVolume && "The file has no volume column, so volume is 0.",
  ];
  return { candles: sliceCandles(all, 0, closed), warnings: warnings.filter((warning) => warning !== false) };
}
