import { StdioServerTransport } from "@modelcontextprotocol/sdk/server/stdio.js";
import type { Jobs } from "./jobs.js";
import { createServer } from "./server.js";

const GRACE_MS = 10_000;

/** Serves on stdin and stdout. When stdin closes, jobs stop and open calls get a short time to answer. */
export async function serveStdio(jobs: Jobs): Promise<void> {
  process.stdin.once("end", () => {
    jobs.cancelAll();
    setTimeout(() => process.exit(), GRACE_MS).unref();
  });
  await createServer(jobs).connect(new StdioServerTransport());
}
