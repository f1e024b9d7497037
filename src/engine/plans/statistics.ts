import type { Table } from '../../schema/model.js'
import type { Comparison } from './plan.js'
import type { CallValues } from './slot.js'

/** A value counts as usual while the planner's estimate for it is within this factor of that for any value. */
export const USUAL = 4
const LIFETIME = 10_000
/** Statistics are not worth reading for a query that runs only a few times. */
const RUNS_BEFORE_ASKING = 3
/** A planner that cannot see a list assumes about ten items. */
const LONGEST_USUAL_LIST = 10 * USUAL

export interface Distribution {
  /** Whether a value that is not among the exceptions is usual. */
  readonly restIsUsual: boolean
  readonly exceptions: ReadonlySet<string>
}

/** For a column whose every value may need another plan, such as one in the condition of a partial index. */
export const NONE_IS_USUAL: Distribution = { restIsUsual: false, exceptions: new Set() }

/** Stands in `Distributions` for all expressions, where the table has an index on one. */
export const EXPRESSIONS = ''

/**
 * By column name. Columns without an index are left out, as their values barely affect the plan. Undefined for a view
 * or a partitioned table, where any value may change the plan.
 */
export type Distributions = ReadonlyMap<string, Distribution> | undefined

interface TableStatistics {
  runs: number
  until: number
  distributions: Distributions
}

/**
 * Planning takes a large part of a short query, but one plan for all values can be very slow for a value that is far
 * rarer or more common than most. So a plan is shared only where the database's statistics call the values usual.
 */
export class Statistics {
  readonly #tables = new Map<Table, TableStatistics>()

  /** The compared tables whose statistics the caller should now read, and pass to `learn`. */
  due(comparisons: readonly Comparison[]): Table[] | undefined {
    const now = performance.now()
    let due: Table[] | undefined
    for (const { table } of comparisons) {
      let known = this.#tables.get(table)
      if (!known) this.#tables.set(table, (known = { runs: 0, until: 0, distributions: undefined }))
      if (now < known.until || ++known.runs <= RUNS_BEFORE_ASKING) continue
      known.runs = 0
      known.until = now + LIFETIME
      ;(due ??= []).push(table)
    }
    return due
  }

  learn(table: Table, distributions: Distributions): void {
    const known = this.#tables.get(table)
    if (known) known.distributions = distributions
  }

  suitsOnePlan(comparisons: readonly Comparison[], values: CallValues): boolean {
    for (const comparison of comparisons) {
      const distributions = this.#tables.get(comparison.table)?.distributions
      if (!distributions || !suits(comparison, distributions, comparison.read(values))) return false
    }
    return true
  }

  clear(): void {
    this.#tables.clear()
  }
}

function suits(comparison: Comparison, distributions: NonNullable<Distributions>, value: unknown): boolean {
  const { column, kind, leadsOrder } = comparison
  if (kind === 'list' && (value as unknown[]).length > LONGEST_USUAL_LIST) return false
  const distribution = distributions.get(column?.name ?? EXPRESSIONS)
  if (!distribution) return true
  if (!column || kind === 'pattern' || distribution === NONE_IS_USUAL) return false
  // With a limit, the index of the order is right for a range of any width.
  if (kind === 'range') return leadsOrder
  const { exceptions, restIsUsual } = distribution
  if (exceptions.size === 0) return restIsUsual
  const isUsual = (item: unknown): boolean => {
    // The database prints values of other kinds in its own way, so they cannot be looked up.
    const text = column.kind === 'uuid' ? String(item).toLowerCase() : String(item)
    return PRINTED_ALIKE.has(column.kind) && exceptions.has(text) !== restIsUsual
  }
  return kind === 'list' ? (value as unknown[]).every(isUsual) : isUsual(value)
}

const PRINTED_ALIKE = new Set(['integer', 'bigint', 'text', 'uuid'])
