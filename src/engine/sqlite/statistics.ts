import type { Table } from '../../schema/model.js'
import {
  EXPRESSIONS,
  NONE_IS_USUAL,
  USUAL,
  type Distribution,
  type Distributions,
} from '../plans/statistics.js'
import type { RawRow } from '../values/row-mapper.js'
import type { SqliteHandle } from './handle.js'

/**
 * How many samples SQLite keeps of an index. With no more distinct values than that, the planner knows exactly which
 * ones exist, so the best plan can depend on the value.
 */
const SAMPLES = 24

/** For each column of each index: the SQL of a partial index, the average rows per value, and the rows per sample. */
const INDEX_STATISTICS = `
  select part.name, part.seqno, (select sql from sqlite_schema where name = list.name and list.partial), (select stat from sqlite_stat1 where idx = list.name),
    (select group_concat(neq) from sqlite_stat4 where idx = list.name)
  from pragma_index_list(?) list, pragma_index_info(list.name) part`

export function readDistributions(database: SqliteHandle, table: Table): Distributions {
  let rows: RawRow[]
  try {
    rows = database.prepare(INDEX_STATISTICS).all([table.name])
  } catch {
    // The statistics tables exist only after `analyze`. Without them, SQLite reuses one plan anyway.
    return undefined
  }
  if (table.view) return undefined
  const distributions = new Map<string, Distribution>()
  for (const [name, position, , stat, samples] of rows as (string | null)[][]) {
    const [total, ...averages] = (stat ?? '').split(' ').map(Number)
    const average = averages[Number(position)]
    const counts = samples?.split(',').map((sample) => Number(sample.split(' ')[Number(position)])) ?? []
    const isUniform = counts.every((count) => count <= average * USUAL && total / average > SAMPLES)
    distributions.set(name ?? EXPRESSIONS, {
      restIsUsual: isUniform && distributions.get(name!)?.restIsUsual !== false,
      exceptions: new Set(),
    })
  }
  // Whether a partial index can serve depends on the values of the columns in its condition.
  for (const [, , sql] of rows as (string | null)[][]) {
    const condition =
      sql
        ?.toLowerCase()
        .split(/\bwhere\b/)
        .slice(1)
        .join() ?? ''
    if (condition) distributions.set(EXPRESSIONS, NONE_IS_USUAL)
    for (const { name } of table.columns)
      if (condition.includes(name.toLowerCase())) distributions.set(name, NONE_IS_USUAL)
  }
  return distributions
}

/**
 * After `analyze`, SQLite prepares a statement again whenever a parameter's value could change its plan. A unary plus
 * hides the value from the planner, so one plan serves all values.
 */
export const hideParametersFromPlanner = (sql: string): string =>
  sql.replace(/"[^"]*"|'[^']*'|`[^`]*`|\[[^\]]*\]|--.*|\/\*[^]*?\*\/|\?/g, (it) => (it === '?' ? '+?' : it))
