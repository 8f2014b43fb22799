import { EdgesmithError, messageOf } from "../core/errors.js";
import { quote } from "../core/text.js";
import { formatTime } from "../core/time.js";
import { cellsOf, NUMBER, readText, readTime, TIME_NAMES } from "./csv.js";
import type { SeriesKind } from "./series.js";

const VALUE_NAMES: Record<SeriesKind, string[]> = {
  funding: ["fundingrate", "lastfundingrate", "funding"],
  openInterest: ["openinterest", "sumopeninterest", "openinterestamount", "oi"],
};
const EVENT_TIME_NAMES = ["fundingtime", "calctime", "createtime", ...TIME_NAMES];
const MOST_ROWS = 2_000_000;
// The usual rate is 0.0001, or 0.01 when written in percent. No market's usual rate comes near this.
const MOST_MEDIAN_RATE = 0.002;

export interface SeriesFile {
  kind: SeriesKind;
  /** Oldest first. */
  rows: [time: number, value: number][];
}

function readValue(cell: string, kind: SeriesKind, decimalComma: boolean): number {
  const percent = kind === "funding" && cell.endsWith("%");
  const digits = percent ? cell.slice(0, -1).trim() : cell;
  const text = decimalComma ? digits.replace(",", ".") : digits;
  const value = Number(text) / (percent ? 100 : 1);
  if (NUMBER.test(text) && Number.isFinite(value) && (kind === "funding" || value >= 0)) return value;
  throw new Error(`${quote(cell)} is not a ${kind === "funding" ? "rate" : "quantity"}. Correct or remove the row.`);
}

function checkUnit(path: string, { kind, rows }: SeriesFile): void {
  const median = Float64Array.from(rows, ([, value]) => Math.abs(value)).sort()[rows.length >> 1];
  if (kind === "funding" && median > MOST_MEDIAN_RATE) {
    throw new EdgesmithError(
      "input",
      `${path}: its typical rate is ${median}, which looks like a percent. Write 0.01% as 0.0001, or with its % sign.`,
    );
  }
}

/** Undefined when the header is not that of funding or open interest. Any doubtful row refuses the whole file. */
export async function readSeriesFile(path: string): Promise<SeriesFile | undefined> {
  const lines = (await readText(path)).split(/\r\n?|\n/, MOST_ROWS + 1);
  const isBlank = (line: string): boolean => /^[\s,;"]*$/.test(line);
  const first = lines.findIndex((line) => !isBlank(line));
  if (first < 0) return undefined;
  const separator = ["\t", ";"].find((mark) => lines[first].includes(mark)) ?? ",";
  const names = cellsOf(lines[first], separator).map((cell) => cell.toLowerCase().replace(/[^a-z]/g, ""));
  const columnOf = (choices: string[]): number => names.indexOf(choices.find((name) => names.includes(name)) ?? "?");
  const kinds = (["funding", "openInterest"] as const).filter((choice) => columnOf(VALUE_NAMES[choice]) >= 0);
  const timeColumn = columnOf(EVENT_TIME_NAMES);
  if (kinds.length === 0 || timeColumn < 0 || names.includes("close")) return undefined;
  const refuse = (problem: string): never => {
    throw new EdgesmithError("input", `${path}: ${problem}`);
  };
  if (kinds.length > 1) refuse("it has both funding and open interest. Give each in a file of its own.");
  if (lines.length > MOST_ROWS) refuse(`it has over ${MOST_ROWS} lines. Split it.`);
  if (names[timeColumn] === "date" && names.includes("time")) refuse("put the date and the time in one column.");
  const [kind] = kinds;
  const valueColumn = columnOf(VALUE_NAMES[kind]);
  const byTime = new Map<number, number>();
  for (let index = first + 1; index < lines.length; index++) {
    if (isBlank(lines[index])) continue;
    try {
      const cells = cellsOf(lines[index], separator);
      if (cells.length < names.length || cells.slice(names.length).some(Boolean)) {
        throw new Error("its cells do not match the header. Remove thousands marks and stray rows.");
      }
      const time = Math.ceil(readTime(cells[timeColumn]));
      const value = readValue(cells[valueColumn], kind, separator === ";");
      if ((byTime.get(time) ?? value) !== value)
        throw new Error(`a second value at ${formatTime(time)}. Keep one market in a file.`);
      byTime.set(time, value);
    } catch (error) {
      throw new EdgesmithError("input", `${path}, line ${index + 1}: ${messageOf(error)}`);
    }
  }
  if (byTime.size === 0) refuse("it has a header and no rows. Export it again.");
  const file = { kind, rows: [...byTime].sort(([a], [b]) => a - b) };
  checkUnit(path, file);
  return file;
}
