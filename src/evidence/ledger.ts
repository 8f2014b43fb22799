import { appendFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { EdgesmithError } from "../core/errors.js";
import { readIfPresent, safeFileName } from "../core/files.js";
import { hashJson } from "../core/hash.js";
import { withLock } from "../core/lock.js";
import type { Task } from "../core/task.js";
import { overlaps, type Range } from "../core/time.js";
import { type Market, marketName } from "../market/market.js";

const FORMAT_VERSION = 1;

/** One line of a ledger file: strategies, by the hash of their logic, that were tried on a range. */
interface Entry extends Range {
  version: number;
  strategies: string[];
}

function readEntries(text: string, path: string): Entry[] {
  return text.split("\n").flatMap((line) => {
    let entry: Entry;
    try {
      entry = JSON.parse(line);
    } catch {
      // A blank line, or an append cut short by a kill, whose results nobody saw.
      return [];
    }
    if (entry?.version === FORMAT_VERSION) return [entry];
    throw new EdgesmithError("data", `${path} has format version ${entry?.version}. Upgrade edgesmith to read it.`);
  });
}

/** Records strategies as tried, and gives how many distinct ones were ever tried on an overlapping range. */
export function recordTrials(task: Task, market: Market, range: Range, logics: readonly string[]): Promise<number> {
  const path = join(task.workspace.ledger, `${safeFileName(marketName(market))}.jsonl`);
  return withLock(dirname(path), task.signal, async () => {
    const entries = readEntries((await readIfPresent(path)) ?? "", path).filter((entry) => overlaps(entry, range));
    const recorded = new Set(
      entries.filter(({ from, to }) => from === range.from && to === range.to).flatMap((entry) => entry.strategies),
    );
    const strategies = [...new Set(logics.map((logic) => hashJson(logic).slice(0, 16)))].filter(
      (hash) => !recorded.has(hash),
    );
    if (strategies.length > 0) {
      const entry: Entry = { version: FORMAT_VERSION, from: range.from, to: range.to, strategies };
      await appendFile(path, `\n${JSON.stringify(entry)}\n`);
    }
    return new Set([...entries.flatMap((entry) => entry.strategies), ...strategies]).size;
  });
}
