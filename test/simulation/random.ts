import { Random } from "../chaos/random.js";

const UINT32 = 2 ** 32;

/** The fault run's seeded choices, from a quicker generator (sfc32), since a simulation makes millions of them. */
export class QuickRandom extends Random {
  private a = super.below(UINT32) | 0;
  private b = super.below(UINT32) | 0;
  private c = super.below(UINT32) | 0;
  private counter = 1;

  /** A number from 0 up to, but not including, 1. */
  fraction(): number {
    const sum = (this.a + this.b + this.counter++) | 0;
    this.a = this.b ^ (this.b >>> 9);
    this.b = (this.c + (this.c << 3)) | 0;
    this.c = (((this.c << 21) | (this.c >>> 11)) + sum) | 0;
    return (sum >>> 0) / UINT32;
  }

  override below(limit: number): number {
    return Math.floor(this.fraction() * limit);
  }

  between(least: number, most: number): number {
    return least + this.fraction() * (most - least);
  }
}
