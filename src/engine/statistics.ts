import type { Table } from '../schema/model.js'
import type { Comparison, Statement } from './driver.js'

/** A value counts as usual while the planner's estimate for it is within this factor of that for any value. */
export const USUAL = 4
const LIFETIME = 10_000
/** A query that runs a few times is not worth asking about. */
const RUNS_BEFORE_ASKING = 3

export interface Distribution {
  /** Whether a value that is not among the exceptions is usual. */
  readonly restIsUsual: boolean
  readonly exceptions: ReadonlySet<string>
}

/**
 * By the column's name. One that no index names has none, as it leaves the planner little choice. There are none at
 * all for a view, or a table with partitions or a partial index: any value may decide its plan.
 */
export type Distributions = ReadonlyMap<string, Distribution> | undefined

interface Known {
  runs: number
  until: number
  distributions: Distributions
}

/**
 * Planning takes a large part of a short query, but one plan for all values can be very slow for a value that is far
 * rarer or more common than most. So a plan is shared only where the database's statistics call the values usual.
 */
export class Statistics {
  readonly #tables = new Map<Table, Known>()

  #of(table: Table): Known {
    let known = this.#tables.get(table)
    if (!known) this.#tables.set(table, (known = { runs: 0, until: 0, distributions: undefined }))
    return known
  }

  /** Says whether the caller should now ask the database, and hand its answer to `learn`. */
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
