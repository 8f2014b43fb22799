import fc from "fast-check";

fc.configureGlobal({ seed: 20_240_701, numRuns: 60 });

// A developer's own settings must not send a test to a real service or workspace.
for (const name of Object.keys(process.env)) {
  if (/^(EDGESMITH|OLLAMA|OPENAI|TELEGRAM)_/.test(name)) delete process.env[name];
}

// Tests that download turn this off and name their own loopback exchange.
process.env.EDGESMITH_OFFLINE = "1";
