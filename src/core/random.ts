/** A seeded generator (Doty-Humphrey's sfc32). Equal seeds give equal streams on every machine. */
export class Random {
  private a = 0x9e3779b9;
  private b = 0x243f6a88;
  private c = 0x6a09e667;
  private counter = 1;

  /** Extra parts name independent streams of one seed: `new Random(seed, "bootstrap", 3)`. */
  constructor(...seed: (number | string)[]) {
    for (const character of seed.join("\n")) {
      this.a ^= character.codePointAt(0) ?? 0;
      for (let round = 0; round < 4; round++) this.next();
    }
    for (let round = 0; round < 16; round++) this.next();
  }

  /** Uniform in [0, 1). */
  next(): number {
    const output = (this.a + this.b + this.counter) | 0;
    this.counter = (this.counter + 1) | 0;
    this.a = this.b ^ (this.b >>> 9);
    this.b = (this.c + (this.c << 3)) | 0;
    this.c = (((this.c << 21) | (this.c >>> 11)) + output) | 0;
    return (output >>> 0) / 2 ** 32;
  }

  /** A whole number in [0, bound). */
  below(bound: number): number {
    return Math.floor(this.next() * bound);
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.below(choices.length)];
  }

  /** Standard normal, by Box and Muller. */
  normal(): number {
    return Math.sqrt(-2 * Math.log(1 - this.next())) * Math.cos(2 * Math.PI * this.next());
  }
}
