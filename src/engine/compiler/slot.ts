/**
 * A placeholder for a value in a cached query. The compiler emits a `Binder` for each parameter that the value
 * becomes.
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
