/** Edits between two words, a swap of neighbours counting as one. */
function editDistance(a: string, b: string): number {
  let twoBack: number[] = [];
  let previous = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      const replace = previous[j - 1] + (a[i - 1] === b[j - 1] ? 0 : 1);
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      row.push(Math.min(previous[j] + 1, row[j - 1] + 1, replace, swapped ? twoBack[j - 2] + 1 : i + j));
    }
    twoBack = previous;
    previous = row;
  }
  return previous[b.length];
}

/** The choice that `word` most likely misspells, or undefined when none is close. */
export function nearest(word: string, choices: Iterable<string>): string | undefined {
  const typed = word.slice(0, 64).toLowerCase();
  let best: string | undefined;
  let bestDistance = Math.max(2, Math.floor(typed.length / 2)) + 1;
  for (const choice of choices) {
    const distance = editDistance(typed, choice.toLowerCase());
    if (distance < bestDistance) {
      best = choice;
      bestDistance = distance;
    }
  }
  return best;
}

/** ` Did you mean "x"?`, ready to append to a sentence, or nothing. */
export function didYouMean(word: string, choices: Iterable<string>): string {
  const match = nearest(word, choices);
  return match === undefined ? "" : ` Did you mean "${match}"?`;
}
