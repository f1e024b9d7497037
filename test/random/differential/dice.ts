import fc from 'fast-check'

const evenly = () => fc.noBias(fc.nat())
const arbitraries = new Map<unknown, fc.Arbitrary<unknown>>()

/** Choices that may depend on earlier ones, such as a key that the table now holds, all drawn from fast-check. */
export class Dice {
  constructor(readonly draw: fc.GeneratorValue) {}

  /** The dice for choices that leave a call's shape as it is: values, keys, limits and the lengths of lists. */
  get data(): Dice {
    return this
  }

  seed(): number {
    return this.below(2 ** 31)
  }

  below(bound: number): number {
    return this.draw(evenly) % bound
  }

  chance(percent: number): boolean {
    return this.below(100) < percent
  }

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)]
  }

  some<T>(items: readonly T[], percent: number): T[] {
    return items.filter(() => this.chance(percent))
  }

  several<T>(least: number, most: number, make: (position: number) => T): T[] {
    return Array.from({ length: least + this.below(most - least + 1) }, (_, position) => make(position))
  }
}

/** Dice that repeat their choices for the same seeds. Two with one `seed` draw calls of one shape, with other values. */
export class SeededDice extends Dice {
  #state: number
  readonly #data: Dice

  constructor(seed: number, dataSeed?: number) {
    const draw = (build: () => fc.Arbitrary<unknown>) => {
      if (!arbitraries.has(build)) arbitraries.set(build, build())
      return fc.sample(arbitraries.get(build)!, { seed: this.seed(), numRuns: 1 })[0]
    }
    super(draw as fc.GeneratorValue)
    this.#state = seed
    this.#data = dataSeed === undefined ? this : new SeededDice(dataSeed)
  }

  override get data(): Dice {
    return this.#data
  }

  /** A counter, scrambled by MurmurHash3's finalizer. */
  override below(bound: number): number {
    let bits = (this.#state = (this.#state + 0x9e3779b9) | 0)
    bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b)
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35)
    return ((bits ^ (bits >>> 16)) >>> 0) % bound
  }
}
