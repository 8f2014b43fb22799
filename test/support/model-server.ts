import { createServer } from "node:http";
import { onTestFinished } from "vitest";

/**
 * A loopback server that speaks both chat protocols. `answer(body, index)` gives the reply's text,
 * `{ status, body, headers? }` for a raw response, "reset" to drop the connection, "stall" to send half a body, or undefined to hang.
 */
export async function modelServer(answer) {
  const requests = [];
  const server = createServer(async (request, response) => {
    const body = JSON.parse(Buffer.concat(await request.toArray()).toString());
    const reply = answer(body, requests.push({ path: request.url, headers: request.headers, body }) - 1);
    if (reply === undefined) return;
    if (reply === "reset") return request.socket.destroy();
    if (reply === "stall") return response.writeHead(200, { "content-type": "application/json" }).write("{");
    const message = { role: "assistant", content: reply };
    const chat =
      request.url === "/api/chat"
        ? { model: body.model, message, done: true, done_reason: "stop", prompt_eval_count: 100, eval_count: 20 }
        : { choices: [{ index: 0, message, finish_reason: "stop" }], usage: { total_tokens: 120 } };
    const raw = typeof reply === "string" ? { status: 200, body: chat } : reply;
    const html = typeof raw.body === "string";
    response.writeHead(raw.status, { "content-type": html ? "text/html" : "application/json", ...raw.headers });
    response.end(html ? raw.body : JSON.stringify(raw.body));
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  const close = () => {
    server.closeAllConnections();
    return new Promise((resolve) => server.close(resolve));
  };
  onTestFinished(close);
  const url = `http://127.0.0.1:${server.address().port}`;
  return { requests, close, env: { OLLAMA_HOST: url, OPENAI_BASE_URL: `${url}/v1` } };
}
