import { randomUUID } from "node:crypto";
import { mkdir, readdir, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { codeOf, EdgesmithError } from "./errors.js";
import { throwIfStopped } from "./task.js";

const LONGEST_WAIT_MS = 120_000;

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === "EPERM";
  }
}

/**
 * Runs `work` while no other process on this machine holds the folder's lock. Each contender leaves a claim named
 * for its process and goes ahead only when it sees no other live one, so a killed process blocks nobody.
 */
export async function withLock<T>(folder: string, signal: AbortSignal, work: () => Promise<T>): Promise<T> {
  const own = `.lock-${process.pid}-${randomUUID()}`;
  const deadline = Date.now() + LONGEST_WAIT_MS;
  await mkdir(folder, { recursive: true });
  for (;;) {
    await writeFile(join(folder, own), "");
    let rival: string | undefined;
    try {
      const claims = (await readdir(folder)).filter((name) => name.startsWith(".lock-") && name !== own);
      rival = claims.find((name) => isAlive(Number(name.split("-")[1])));
      if (rival === undefined) return await work();
    } finally {
      await rm(join(folder, own), { force: true });
    }
    if (Date.now() > deadline) {
      throw new EdgesmithError(
        "data",
        `Another process is writing ${folder}. Wait for it, or delete ${rival} there if none is.`,
      );
    }
    await setTimeout(20 + 80 * Math.random());
    throwIfStopped(signal);
  }
}
