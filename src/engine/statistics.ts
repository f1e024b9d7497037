import type { Table } from '../schema/model.js'
import type { Comparison, Statement } from './driver.js'

/** A value counts as usual while the planner's estimate for it is within this factor of that for any value. */
export const USUAL = 4
const LIFETIME = 10_000
/** A query that runs a few times is not worth asking about. */
const RUNS_BEFORE_ASKING = 3

export interface Spread {
  /** Whether a value that is not among the exceptions is usual. */
  readonly restIsUsual: boolean
  readonly exceptions: ReadonlySet<string>
}

/**
 * By the column's name. One that no index names has none, as it leaves the planner little choice. There are none at
 * all for a view, or a table with partitions or a partial index: any value may decide its plan.
 */
export type Spreads = ReadonlyMap<string, Spread> | undefined

interface Known {
  runs: number
  until: number
  spreads: Spreads
}

/**
 * Planning takes a large part of a short query, but one plan for all values can be very slow for a value that is far
 * rarer or more common than most. So a plan is shared only where the database's statistics call the values usual.
 */
export class Statistics {
  readonly #tables = new Map<Table, Known>()

  #of(table: Table): Known {
    let known = this.#tables.get(table)
    if (!known) this.#tables.set(table, (known = { runs: 0, until: 0, spreads: undefined }))
    return known
  }

  /** Says whether the caller should now ask the database, and hand its answer to `learn`. */
  isDue(table: Table): boolean {
    const known = this.#of(table)
    if (performance.now() < known.until) return false
    known.spreads = undefined
    if (++known.runs <= RUNS_BEFORE_ASKING) return false
    known.runs = 0
    known.until = performance.now() + LIFETIME
    return true
  }

  learn(table: Table, spreads: Spreads): void {
    this.#of(table).spreads = spreads
  }

  suitsOnePlan({ table, comparisons }: Statement, values: readonly unknown[]): boolean {
    const { spreads } = this.#of(table!)
    return (
      spreads !== undefined &&
      comparisons!.every((it, i) => isUsual(it, spreads.get(it.column.name), values[i]))
    )
  }

  clear(): void {
    this.#tables.clear()
  }
}

function isUsual(
  { column, equality, leadsOrder }: Comparison,
  spread: Spread | undefined,
  value: unknown,
): boolean {
  if (!spread) return true
  // With a limit, the index of the order is right for a range of any width.
  if (!equality) return leadsOrder
  if (spread.exceptions.size === 0) return spread.restIsUsual
  // The database spells values of other kinds in its own way, so they cannot be looked up.
  const comparable = column.kind === 'integer' || column.kind === 'bigint' || column.kind === 'text'
  return comparable && spread.exceptions.has(String(value)) !== spread.restIsUsual
}
