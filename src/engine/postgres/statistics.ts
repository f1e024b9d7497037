import type { Table } from '../../schema/model.js'
import type { Comparison, Statement } from '../driver.js'
import type { RawRow } from '../values/row-mapper.js'

/** A value counts as usual while the planner's estimate for it is within this factor of that for any value. */
const USUAL = 4
const LIFETIME = 10_000
/** The server itself plans a statement's first five runs by their values. */
const RUNS_BEFORE_ASKING = 3

/** For each column that an index names: its share of NULLs, distinct values, and most common values with their shares. */
export const STATISTICS_QUERY = `
  select a.attname, null_frac, case when n_distinct < 0 then -n_distinct * greatest(reltuples, 1) else n_distinct end,
    to_json(most_common_vals::text::text[]), to_json(most_common_freqs)
  from pg_class c
  join pg_namespace n on n.oid = relnamespace
  join pg_attribute a on attrelid = c.oid and attnum > 0
  left join pg_stats s on schemaname = nspname and tablename = relname and s.attname = a.attname
  where c.oid = to_regclass($1) and (relkind <> 'r' or relhassubclass or exists (
    select from pg_index
    where indrelid = c.oid and (attnum = any (indkey) or indexprs is not null or indpred is not null)))
  union all
  select null, null, null, null, null from pg_class where oid = to_regclass($1) and (relkind <> 'r' or exists (
    select from pg_index where indrelid = pg_class.oid and indpred is not null))`

interface Spread {
  /** Whether a value that is not among the most common is usual. */
  readonly restIsUsual: boolean
  /** The values for which the opposite holds. */
  readonly exceptions: ReadonlySet<string>
}

interface Known {
  runs: number
  until: number
  /** A view, a partitioned table or one with a partial index: any value may decide the plan. */
  opaque: boolean
  /** By name. A column that no index names has none, as it leaves the planner little choice. */
  spreads: ReadonlyMap<string, Spread>
}

/**
 * A named statement soon gets one plan for all values, which can be very slow for a value that is far rarer or more
 * common than most. So a query is named only where the server's statistics say that its values are usual ones.
 */
export class Statistics {
  readonly #tables = new Map<Table, Known>()

  #of(table: Table): Known {
    let known = this.#tables.get(table)
    if (!known) this.#tables.set(table, (known = { runs: 0, until: 0, opaque: true, spreads: new Map() }))
    return known
  }

  /** Says whether the caller should now ask the server, and hand its rows to `learn`. */
  isDue(table: Table): boolean {
    const known = this.#of(table)
    if (performance.now() < known.until) return false
    known.opaque = true
    if (++known.runs <= RUNS_BEFORE_ASKING) return false
    Object.assign(known, { runs: 0, until: performance.now() + LIFETIME })
    return true
  }

  learn(table: Table, rows: readonly RawRow[]): void {
    const spreads = new Map(
      rows.map(([name, ...facts]) => [name as string, spreadOf(facts as (string | null)[])]),
    )
    Object.assign(this.#of(table), { spreads, opaque: rows.some(([name]) => name === null) })
  }

  suitsOnePlan({ table, comparisons, values }: Statement): boolean {
    const { opaque, spreads } = this.#of(table!)
    return !opaque && comparisons!.every((it, i) => isUsual(it, spreads.get(it.column.name), values![i]))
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
  // The server spells values of other kinds in its own way, so they cannot be looked up.
  const comparable = column.kind === 'integer' || column.kind === 'bigint' || column.kind === 'text'
  return comparable && spread.exceptions.has(String(value)) !== spread.restIsUsual
}

function spreadOf([nulls, distinct, values, shares]: readonly (string | null)[]): Spread {
  const common = JSON.parse(values ?? '[]') as string[]
  const frequencies = JSON.parse(shares ?? '[]') as number[]
  if (common.length === 0) return { restIsUsual: true, exceptions: new Set() }
  const filled = 1 - Number(nulls)
  const average = filled / Number(distinct)
  const isNear = (share: number): boolean => share <= average * USUAL && share >= average / USUAL
  const rest = (filled - frequencies.reduce((a, b) => a + b)) / Math.max(Number(distinct) - common.length, 1)
  const restIsUsual = isNear(rest)
  return { restIsUsual, exceptions: new Set(common.filter((_, i) => isNear(frequencies[i]) !== restIsUsual)) }
}
