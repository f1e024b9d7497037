import type { CompiledQuery, Dialect, Kysely, QueryResult } from 'kysely'
import { readPeriods } from '../engine/history-periods.js'
import { entriesOf, literal, PERIODS, periodsOfSql, sqlOf, type Period } from '../schema/history-format.js'
import { quote } from '../schema/model.js'
import { disable, enable, staleHistories } from './enable.js'
import { historySessionThrough, withHistorySession, type Execute, type HistorySession } from './session.js'

const NAME = String.raw`(?:"(?:[^"]|"")+"|[\p{L}\p{N}_$]+)`
const ALTERS = new RegExp(
  String.raw`\balter\s+table\s+(?:if\s+exists\s+)?(?:only\s+)?(?:${NAME}\.)?(${NAME})(?:\s+rename\s+to\s+(${NAME}))?`,
  'giu',
)
const RENAMES_COLUMN = new RegExp(String.raw`\brename\s+(?:column\s+)?${NAME}\s+to\b`, 'iu')
const DROPS = new RegExp(String.raw`\bdrop\s+table\s+(?:if\s+exists\s+)?(?:${NAME}\.)?(${NAME})`, 'giu')

/** The earlier names of the tables that the migration at hand has renamed, by their present ones. */
type Renamed = Map<string, string>

const unquoted = (name: string): string =>
  name.startsWith('"') ? name.slice(1, -1).replaceAll('""', '"') : name.toLowerCase()

/**
 * Keeps history in step with each `alter table` of a migration. The triggers are away while it runs, as SQLite cannot
 * drop a column that one names, and back before the next statement, so that the migration's writes are recorded.
 */
export function followingAlters(dialect: Dialect): Dialect {
  const driver = dialect.createDriver()
  const adapter = dialect.createAdapter()
  const renamed: Renamed = new Map()
  return {
    ...dialect,
    createDriver: () => ({
      ...driver,
      async acquireConnection(...given) {
        const connection = await driver.acquireConnection(...given)
        const execute = connection.executeQuery.bind(connection)
        connection.executeQuery = <R>(query: CompiledQuery) =>
          follow(historySessionThrough(adapter, execute), query, execute, renamed) as Promise<QueryResult<R>>
        return connection
      },
    }),
  }
}

async function follow(
  keeper: HistorySession,
  query: CompiledQuery,
  execute: Execute,
  renamed: Renamed,
): Promise<QueryResult<unknown>> {
  if (/\bkysely_migration\b/.test(query.sql)) renamed.clear()
  // A rebuild may set the old table aside first. When that is dropped, its history returns to the earlier name.
  const drops = [...query.sql.matchAll(DROPS)]
    .map(([, name]) => ({
      name: unquoted(name).toLowerCase(),
      to: renamed.get(unquoted(name).toLowerCase()),
    }))
    .filter(({ to }) => to !== undefined)
  const alters = [...query.sql.matchAll(ALTERS)]
    .map(([, name, to]) => ({ name: unquoted(name).toLowerCase(), to: to && unquoted(to) }))
    .filter(({ name }) => !name.startsWith('kysely_store_'))
    .concat(drops as { name: string; to: string }[])
  if (alters.length === 0) return execute(query)
  const { ask, recorder } = keeper
  const periods = await readPeriods(keeper)
  const touched = periods.filter(
    ({ name, until }) =>
      until === null && alters.some((it) => it.name === name.toLowerCase() || it.to === name),
  )
  for (const period of touched) await recorder.detach(ask, period)
  const result = await execute(query)
  for (const period of touched) {
    const to = alters.find(({ name }) => name === period.name.toLowerCase())?.to
    if (await recorder.describe(ask, period)) {
      await enable(keeper, period, RENAMES_COLUMN.test(query.sql))
    } else if (to && !periods.some(({ name }) => name === to)) {
      await followRename(keeper, period, to)
      renamed.set(to.toLowerCase(), period.name)
    }
  }
  return result
}

async function followRename(keeper: HistorySession, period: Period, name: string): Promise<void> {
  const table = await keeper.recorder.describe(keeper.ask, { name, schema: period.schema })
  if (!table) return
  await keeper.ask(`alter table ${sqlOf(entriesOf(period))} rename to ${quote(entriesOf(table).name)}`)
  await keeper.ask(`update ${PERIODS} set table_name = ${literal(table.name)} where ${periodsOfSql(period)}`)
  await enable(keeper, table)
}

/** After a migration: a table that was rebuilt gets its triggers again, and one that was dropped keeps its entries. */
export function settleHistory(db: Kysely<unknown>): Promise<void> {
  return withHistorySession(db, async (keeper) => {
    for (const period of await staleHistories(keeper)) {
      await ((await keeper.recorder.describe(keeper.ask, period)) ? enable : disable)(keeper, period)
    }
  })
}
