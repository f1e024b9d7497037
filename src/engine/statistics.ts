import type { Table } from '../schema/model.js'
import type { Comparison, Statement } from './driver.js'

/** A value counts as usual while the planner's estimate for it is within this factor of that for any value. */
export const USUAL = 4
const LIFETIME = 10_000
/** Statistics are not worth reading for a query that runs only a few times. */
const RUNS_BEFORE_ASKING = 3

export interface Distribution {
  /** Whether a value that is not among the exceptions is usual. */
  readonly restIsUsual: boolean
  readonly exceptions: ReadonlySet<string>
}

/**
 * By column name. Columns without an index are left out, as their values barely affect the plan. Undefined for a view,
 * a partitioned table or a table with a partial index, where any value may change the plan.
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

  #of(table: Table): TableStatistics {
    let known = this.#tables.get(table)
    if (!known) this.#tables.set(table, (known = { runs: 0, until: 0, distributions: undefined }))
    return known
  }

  /** Whether the caller should now read the table's statistics, and pass them to `learn`. */
  isDue(table: Table): boolean {
    const known = this.#of(table)
    if (performance.now() < known.until) return false
    known.distributions = undefined
    if (++known.runs <= RUNS_BEFORE_ASKING) return false
    known.runs = 0
    known.until = performance.now() + LIFETIME
    return true
  }

  learn(table: Table, distributions: Distributions): void {
    this.#of(table).distributions = distributions
  }

  suitsOnePlan({ table, comparisons }: Statement, values: readonly unknown[]): boolean {
    const { distributions } = this.#of(table!)
    return (
      distributions !== undefined &&
      comparisons!.every((it, i) => isUsual(it, distributions.get(it.column.name), values[i]))
    )
  }

  clear(): void {
    this.#tables.clear()
  }
}

function isUsual(
  { column, equality, leadsOrder }: Comparison,
  distribution: Distribution | undefined,
  value: unknown,
): boolean {
  if (!distribution) return true
  // With a limit, the index of the order is right for a range of any width.
  if (!equality) return leadsOrder
  if (distribution.exceptions.size === 0) return distribution.restIsUsual
  // The database spells values of other kinds in its own way, so they cannot be looked up.
  const comparable = column.kind === 'integer' || column.kind === 'bigint' || column.kind === 'text'
  return comparable && distribution.exceptions.has(String(value)) !== distribution.restIsUsual
}
