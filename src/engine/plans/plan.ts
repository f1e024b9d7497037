import type { Column, Table } from '../../schema/model.js'
import type { CacheKey } from './cache-key.js'
import { isInlined, sampleOf, Slot, type CallValues } from './slot.js'

/** A value of the call that a condition compares with a column. It may decide which index is best. */
export interface Comparison {
  readonly table: Table
  /** Undefined for an expression over the table's columns. */
  readonly column?: Column
  readonly kind: 'equality' | 'list' | 'range' | 'pattern'
  /** The statement has a limit, and orders by this column first. */
  readonly leadsOrder: boolean
  readonly read: Slot['read']
}

/** Adds driver's parameters to the list, made from a call's values. */
type Binder = (values: CallValues, parameters: unknown[]) => void

/** A compiled statement that holds no value of any call. */
export interface Plan {
  readonly sql: string
  readonly comparisons: readonly Comparison[]
  /** Only the database can tell whether the values change the best plan. */
  readonly replan: boolean
  /** Whether the SQL is right for these values. A limit, for one, is written into it. */
  fits(values: CallValues): boolean
  parameters(values: CallValues): unknown[]
}

/** Collects what a statement needs of its values while it is compiled. */
export class PlanBuilder {
  readonly comparisons: Comparison[] = []
  replan = false
  readonly #values: CallValues
  readonly #placeholder: (position: number) => string
  readonly #binders: Binder[] = []
  readonly #conditions: ((values: CallValues) => boolean)[] = []
  #count = 0

  constructor(values: CallValues, placeholder: (position: number) => string) {
    this.#values = values
    this.#placeholder = placeholder
  }

  /** Adds a parameter for a value or a slot, and returns its placeholder. */
  bind(value: unknown, encode: (value: unknown) => unknown): string {
    this.#binders.push(value instanceof Slot ? slotBinder(value, encode) : constantBinder([encode(value)]))
    return this.#placeholder(++this.#count)
  }

  /** Adds the parameters that one value becomes. The result gives their placeholders in turn. */
  bindMany(value: unknown, encode: (value: unknown) => readonly unknown[]): () => string {
    this.#binders.push(value instanceof Slot ? spreadBinder(value, encode) : constantBinder(encode(value)))
    return () => this.#placeholder(++this.#count)
  }

  /** Returns a fact about a value, for the SQL to depend on. The plan then fits only values with the same fact. */
  dependOn<Fact>(value: unknown, factOf: (value: unknown) => Fact): Fact {
    if (!(value instanceof Slot)) return factOf(value)
    const fact = factOf(value.read(this.#values))
    this.#conditions.push(hasFact(value, factOf, fact))
    return fact
  }

  /** The items of a list, for SQL that has a placeholder for each. */
  items(list: unknown): readonly unknown[] {
    if (!(list instanceof Slot)) return Array.from(list as unknown[])
    const samples = Array.from(list.read(this.#values) as unknown[], sampleOf)
    this.#conditions.push(hasSamples(list, samples))
    return samples.map((sample, i) => (isInlined(sample) ? sample : itemOf(list, i, sample)))
  }

  build(sql: string): Plan {
    return planOf(sql, this.comparisons, this.replan, this.#binders, this.#conditions)
  }
}

// These closures outlive the call, so they are made where they cannot capture the builder and its values.

const slotBinder =
  ({ read }: Slot, encode: (value: unknown) => unknown): Binder =>
  (values, parameters) =>
    void parameters.push(encode(read(values)))

const spreadBinder =
  ({ read }: Slot, encode: (value: unknown) => readonly unknown[]): Binder =>
  (values, parameters) => {
    for (const parameter of encode(read(values))) parameters.push(parameter)
  }

const constantBinder =
  (constants: readonly unknown[]): Binder =>
  (_, parameters) =>
    void parameters.push(...constants)

const hasFact =
  ({ read }: Slot, factOf: (value: unknown) => unknown, fact: unknown) =>
  (values: CallValues): boolean =>
    Object.is(factOf(read(values)), fact)

const hasSamples =
  ({ read }: Slot, samples: readonly unknown[]) =>
  (values: CallValues): boolean => {
    const items = read(values) as unknown[]
    return items.length === samples.length && samples.every((sample, i) => sampleOf(items[i]) === sample)
  }

const itemOf = ({ read }: Slot, index: number, sample: unknown): Slot =>
  new Slot((values) => (read(values) as unknown[])[index], sample)

function planOf(
  sql: string,
  comparisons: readonly Comparison[],
  replan: boolean,
  binders: readonly Binder[],
  conditions: readonly ((values: CallValues) => boolean)[],
): Plan {
  return {
    sql,
    comparisons,
    replan,
    fits(values) {
      for (let i = 0; i < conditions.length; i++) if (!conditions[i](values)) return false
      return true
    },
    parameters(values) {
      const parameters: unknown[] = []
      for (let i = 0; i < binders.length; i++) binders[i](values, parameters)
      return parameters
    },
  }
}

/** How many plans one shape keeps, such as one for each limit. */
const MOST_VARIANTS = 16

/** The plan that is cached under a key and fits the values, if there is one. */
export function findPlan<P extends Plan>({ entry }: CacheKey, values: CallValues): P | undefined {
  const plans = entry as P[] | undefined
  if (plans) for (let i = 0; i < plans.length; i++) if (plans[i].fits(values)) return plans[i]
  return undefined
}

export function keepPlan<P extends Plan>(key: CacheKey, plan: P): P {
  const plans = (key.entry ??= []) as P[]
  if (plans.unshift(plan) > MOST_VARIANTS) plans.pop()
  // Its closures weigh several times its text.
  else key.charge(1000 + 4 * plan.sql.length)
  return plan
}
