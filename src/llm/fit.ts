import { EdgesmithError } from "../core/errors.js";
import { formatNumber } from "../core/text.js";
import type { Message } from "./client.js";

export interface FittableMessage extends Message {
  /** Never left out. System messages and the last message never are. */
  keep?: boolean;
  /** Sent in place of `content` when room is short. */
  shorter?: string;
}

const TOKENS_PER_MESSAGE = 8;
const LETTERS_PER_TOKEN = 4;

/** Meant to err high: some models spend a token on every digit, mark and non-Latin character. */
export function estimateTokens(messages: readonly Message[]): number {
  return messages.reduce((sum, { content }) => {
    const others = content.replace(/[A-Za-z ]+/g, "").length;
    return sum + TOKENS_PER_MESSAGE + others + Math.ceil((content.length - others) / LETTERS_PER_TOKEN);
  }, 0);
}

/**
 * The messages to send within `budget` tokens, and a line for each change. Shorter forms come first; then a question
 * and its answer are left out together, so that roles still alternate. The oldest go first.
 */
export function fitToBudget(
  given: readonly FittableMessage[],
  budget: number,
): { messages: Message[]; condensed: string[] } {
  const sent: (Message | undefined)[] = given.map(({ role, content }) => ({ role, content }));
  const changes: string[] = [];
  let excess = estimateTokens(given) - budget;
  const replace = (index: number, message: Message | undefined): void => {
    const size = (one: Message | undefined): number => estimateTokens(one ? [one] : []);
    excess += size(message) - size(sent[index]);
    sent[index] = message;
    changes[index] = `message ${index + 1} was ${message ? "shortened" : "left out"}`;
  };
  given.forEach(({ role, content, shorter }, index) => {
    if (excess > 0 && shorter !== undefined && shorter.length < content.length) {
      replace(index, { role, content: shorter });
    }
  });
  for (let index = 0; excess > 0 && index + 2 < given.length; index++) {
    const [question, answer] = [given[index], given[index + 1]];
    if (question.role !== "user" || answer.role !== "assistant" || question.keep || answer.keep) continue;
    replace(index, undefined);
    replace(index + 1, undefined);
  }
  if (excess > 0) {
    throw new EdgesmithError(
      "input",
      `The conversation needs about ${formatNumber(budget + excess, 0)} tokens even when condensed, and the model has room for ${formatNumber(budget, 0)} beside its reply. Raise EDGESMITH_CONTEXT_TOKENS if the model can hold more, or choose another model.`,
    );
  }
  return { messages: sent.filter((message) => message !== undefined), condensed: changes.filter(Boolean) };
}
