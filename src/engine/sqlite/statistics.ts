import type { Table } from '../../schema/model.js'
import { USUAL, type Distribution, type Distributions } from '../statistics.js'
import type { RawRow } from '../values/row-mapper.js'
import type { SqliteHandle } from './handle.js'

/** SQLite keeps this many samples of an index. With no more values than that, it knows of each whether it is there. */
const SAMPLES = 24

/** For each column of each index: whether the index is partial, its averages, and the counts of its samples. */
const QUERY = `
  select part.name, part.seqno, list.partial, (select stat from sqlite_stat1 where idx = list.name),
    (select group_concat(neq) from sqlite_stat4 where idx = list.name)
  from pragma_index_list(?) list, pragma_index_info(list.name) part`

export function readDistributions(database: SqliteHandle, table: Table): Distributions {
  let rows: RawRow[]
  try {
    rows = database.prepare(QUERY).all([table.name])
  } catch {
    // Without `analyze` there are no such tables, and SQLite keeps one plan by itself.
    return undefined
  }
  if (table.view || rows.some(([name, , partial]) => name === null || Number(partial) === 1)) return undefined
  const distributions = new Map<string, Distribution>()
  for (const [name, place, , stat, samples] of rows as (string | null)[][]) {
    const [total, ...averages] = (stat ?? '').split(' ').map(Number)
    const average = averages[Number(place)]
    const counts = samples?.split(',').map((sample) => Number(sample.split(' ')[Number(place)])) ?? []
    const even = counts.every((count) => count <= average * USUAL && total / average > SAMPLES)
    distributions.set(name!, {
      restIsUsual: even && distributions.get(name!)?.restIsUsual !== false,
      exceptions: new Set(),
    })
  }
  return distributions
}

/** After `analyze`, SQLite prepares a statement anew for each value that it could plan by. A plus sign hides the value. */
export const withOnePlan = (sql: string): string =>
  sql.replace(/"[^"]*"|'[^']*'|\?/g, (it) => (it === '?' ? '+?' : it))
