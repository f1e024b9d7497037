/**
 * Stands for a value of a query whose SQL is kept. The compiler turns it into a `Binder` for each parameter that the
 * value would have become.
 */
export class Slot {
  readonly index: number

  constructor(index: number) {
    this.index = index
  }
}

/** Makes a parameter from the values of one run. No real parameter is a function. */
export type Binder = (values: readonly unknown[]) => unknown

export function parameterOf(value: unknown, convert: (value: unknown) => unknown): unknown {
  if (!(value instanceof Slot)) return convert(value)
  const { index } = value
  return ((values) => convert(values[index])) satisfies Binder
}
