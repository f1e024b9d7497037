import fc from 'fast-check'

const evenly = () => fc.noBias(fc.nat())

/** Choices that may depend on earlier ones, such as a key that the table now holds, all drawn from fast-check. */
export class Dice {
  constructor(readonly draw: fc.GeneratorValue) {}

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
