import { join, resolve } from "node:path";

/** Absolute paths. A folder is made when something is first written to it. */
export interface Workspace {
  root: string;
  /** Candles, funding and open interest. */
  data: string;
  /** Standalone strategy files. */
  generated: string;
  /** Conversations with models. */
  dump: string;
  /** One folder for each run, with its report. */
  runs: string;
  /** Every strategy tried. */
  ledger: string;
}

/** The workspace at `dir`, else at `EDGESMITH_DIR`, else at `fallback`. */
export function openWorkspace(dir?: string, fallback = "."): Workspace {
  const root = resolve(dir || process.env.EDGESMITH_DIR || fallback);
  return {
    root,
    data: join(root, "data"),
    generated: join(root, "generated"),
    dump: join(root, "dump"),
    runs: join(root, "runs"),
    ledger: join(root, "ledger"),
  };
}
