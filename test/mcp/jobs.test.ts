import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { workspaceWith } from "../generate/workspace.js";
import { modelServer } from "../support/model-server.js";
import { overStdio, RULES } from "./client.js";

let dir: string;
beforeAll(async () => {
  dir = await workspaceWith();
});

async function impatientClient() {
  const client = await overStdio(["--dir", dir, "--wait", "0"]);
  onTestFinished(() => client.close());
  return client;
}

test("a call that outlasts the wait becomes a job, which gives its result or its error", async () => {
  const client = await impatientClient();
  const { job } = await client.ask("run_backtest", { rules: RULES });
  expect(job.status).toBe("running");
  expect(await client.ask("get_job", { id: job.id, wait: "40" })).toMatchObject({
    job: { status: "done" },
    result: { name: "cross" },
  });
  const failing = await client.ask("generate_strategy", { test: "soon" });
  await expect(client.ask("get_job", { id: failing.job.id, wait: 40 })).rejects.toThrow("test:");
});

test("while a model named in .env hangs, the server answers and the job can be cancelled", async () => {
  const model = await modelServer(() => undefined);
  writeFileSync(join(dir, ".env"), `OLLAMA_HOST=${model.env.OLLAMA_HOST}\n`);
  const client = await impatientClient();
  const { id } = (await client.ask("generate_strategy", { model: "ollama:slow" })).job;
  await vi.waitUntil(() => model.requests.length > 0, { timeout: 120_000 });
  await client.ping();
  expect((await client.ask("get_job", { id })).job.status).toBe("running");
  await client.ask("cancel_job", { id });
  expect(await client.ask("get_job", { id, wait: 40 })).toEqual({ job: { id, status: "cancelled" } });
});
