import { NONE_IS_USUAL, USUAL, type Distribution, type Distributions } from '../plans/statistics.js'
import type { RawRow } from '../values/row-mapper.js'

/**
 * For each column that an index uses: whether it is in the condition of a partial index, its fraction of NULLs, its
 * number of distinct values, and its most common values with their frequencies. A row with an empty name says that
 * there is an index on an expression. One without a name marks a relation that is not a plain table.
 */
export const STATISTICS_QUERY = `
  with indexes as (select *, pg_get_expr(indpred, indrelid) as condition from pg_index where indrelid = to_regclass($1))
  select a.attname, exists (select from indexes where strpos(condition, a.attname) > 0), null_frac,
    case when n_distinct < 0 then -n_distinct * greatest(reltuples, 1) else n_distinct end,
    to_json(most_common_vals::text::text[]), to_json(most_common_freqs)
  from pg_class c
  join pg_namespace n on n.oid = relnamespace
  join pg_attribute a on attrelid = c.oid and attnum > 0
  left join pg_stats s on schemaname = nspname and tablename = relname and s.attname = a.attname
  where c.oid = to_regclass($1) and (relhassubclass or exists (
    select from indexes where attnum = any (indkey) or strpos(condition, a.attname) > 0))
  union all
  select '', true, null, null, null, null from indexes where indexprs is not null or indpred is not null
  union all
  select null, null, null, null, null, null from pg_class where oid = to_regclass($1) and relkind <> 'r'`

export function distributionsOf(rows: readonly RawRow[]): Distributions {
  if (rows.some(([name]) => name === null)) return undefined
  return new Map(
    rows.map(([name, decidesIndex, ...columnStatistics]) => [
      name as string,
      decidesIndex === 't' ? NONE_IS_USUAL : distributionOf(columnStatistics as (string | null)[]),
    ]),
  )
}

function distributionOf([nulls, distinct, values, shares]: readonly (string | null)[]): Distribution {
  const common = JSON.parse(values ?? '[]') as string[]
  const frequencies = JSON.parse(shares ?? '[]') as number[]
  if (common.length === 0) return { restIsUsual: true, exceptions: new Set() }
  const notNull = 1 - Number(nulls)
  const average = notNull / Number(distinct)
  const isNear = (share: number): boolean => share <= average * USUAL && share >= average / USUAL
  const rest = (notNull - frequencies.reduce((a, b) => a + b)) / Math.max(Number(distinct) - common.length, 1)
  const restIsUsual = isNear(rest)
  return { restIsUsual, exceptions: new Set(common.filter((_, i) => isNear(frequencies[i]) !== restIsUsual)) }
}
