import { spawn } from "node:child_process";
import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll } from "vitest";
import { quietTask } from "../../src/core/task.js";
import { openWorkspace } from "../../src/core/workspace.js";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const CLI = join(ROOT, "bin", "edgesmith.js");

const folders = [];
afterAll(() => {
  for (const folder of folders) rmSync(folder, { recursive: true, force: true });
});

/** An empty folder that is removed after the test file. */
export function scratch() {
  folders.push(realpathSync(mkdtempSync(join(tmpdir(), "edgesmith-"))));
  return folders.at(-1);
}

export const scratchTask = (dir = scratch()) => quietTask(openWorkspace(dir));

/** Runs node. The promise carries `child`, for tests that signal it. */
export function node(args, { cwd = scratch(), env = {} } = {}) {
  const child = spawn(process.execPath, args, {
    cwd,
    env: { ...process.env, ...env },
    stdio: ["ignore", "pipe", "pipe"],
  });
  const output = { stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"]) {
    child[stream].setEncoding("utf8").on("data", (text) => {
      output[stream] += text;
    });
  }
  const done = new Promise((resolve, reject) => {
    child.on("error", reject).on("close", (code, signal) => resolve({ code, signal, ...output }));
  });
  return Object.assign(done, { child });
}

/** Runs the built CLI in the workspace `dir`. */
export const cli = (dir, args, env = {}) => node([CLI, ...args], { cwd: dir, env });

/** Runs the built CLI with --json, and throws unless it succeeds. */
export async function cliJson(dir, args, env = {}) {
  const { code, stdout, stderr } = await cli(dir, [...args, "--json"], env);
  if (code !== 0) throw new Error(`edgesmith ${args.join(" ")} exited with ${code}:\n${stderr}`);
  return JSON.parse(stdout);
}
