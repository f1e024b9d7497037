import type { CompiledQuery, Dialect, Kysely, QueryResult } from 'kysely'
import { readPeriods } from '../engine/history-periods.js'
import { entriesOf, literal, PERIODS, periodsOfSql, sqlOf, type Period } from '../schema/history-format.js'
import { quote } from '../schema/model.js'
import { disable, enable, staleHistories } from './enable.js'
import { historySessionOver, withHistorySession, type Execute, type HistorySession } from './session.js'

const NAME = String.raw`(?:"(?:[^"]|"")+"|[\p{L}\p{N}_$]+)`
const ALTERS = new RegExp(
  String.raw`\balter\s+table\s+(?:if\s+exists\s+)?(?:only\s+)?(?:${NAME}\.)?(${NAME})(?:\s+rename\s+to\s+(${NAME}))?`,
  'giu',
)
const RENAMES_COLUMN = new RegExp(String.raw`\brename\s+(?:column\s+)?${NAME}\s+to\b`, 'iu')
const DROPS = new RegExp(String.raw`\bdrop\s+table\s+(?:if\s+exists\s+)?(?:${NAME}\.)?(${NAME})`, 'giu')

/** For each table that the current migration has renamed: its previous name, by its current name. */
type PreviousNames = Map<string, string>

const unquoted = (name: string): string =>
  name.startsWith('"') ? name.slice(1, -1).replaceAll('""', '"') : name.toLowerCase()

/**
 * Wraps a dialect so that history follows each `alter table` of a migration. The triggers are dropped before the
 * statement, since SQLite cannot drop a column that a trigger uses. They are created again right after it, so that
 * the migration's own writes are recorded.
 */
export function withHistoryTracking(dialect: Dialect): Dialect {
  const driver = dialect.createDriver()
  const adapter = dialect.createAdapter()
  const renamed: PreviousNames = new Map()
  return {
    ...dialect,
    createDriver: () => ({
      ...driver,
      async acquireConnection(...given) {
        const connection = await driver.acquireConnection(...given)
        const execute = connection.executeQuery.bind(connection)
        connection.executeQuery = <R>(query: CompiledQuery) =>
          executeAndTrack(historySessionOver(adapter, execute), query, execute, renamed) as Promise<
            QueryResult<R>
          >
        return connection
      },
    }),
  }
}

async function executeAndTrack(
  session: HistorySession,
  query: CompiledQuery,
  execute: Execute,
  renamed: PreviousNames,
): Promise<QueryResult<unknown>> {
  if (/\bkysely_migration\b/.test(query.sql)) renamed.clear()
  // A migration may rebuild a table by renaming it, creating a new one and dropping the old. The drop then moves
  // the history back to the original name.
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
  const { runSql, recorder } = session
  const periods = await readPeriods(session)
  const affected = periods.filter(
    ({ name, until }) =>
      until === null && alters.some((it) => it.name === name.toLowerCase() || it.to === name),
  )
  for (const period of affected) await recorder.dropTriggers(runSql, period)
  const result = await execute(query)
  for (const period of affected) {
    const to = alters.find(({ name }) => name === period.name.toLowerCase())?.to
    if (await recorder.describe(runSql, period)) {
      await enable(session, period, RENAMES_COLUMN.test(query.sql))
    } else if (to && !periods.some(({ name }) => name === to)) {
      await renameHistory(session, period, to)
      renamed.set(to.toLowerCase(), period.name)
    }
  }
  return result
}

async function renameHistory(session: HistorySession, period: Period, name: string): Promise<void> {
  const table = await session.recorder.describe(session.runSql, { name, schema: period.schema })
  if (!table) return
  await session.runSql(`alter table ${sqlOf(entriesOf(period))} rename to ${quote(entriesOf(table).name)}`)
  await session.runSql(
    `update ${PERIODS} set table_name = ${literal(table.name)} where ${periodsOfSql(period)}`,
  )
  await enable(session, table)
}

/**
 * Runs after a migration. A rebuilt table gets its triggers back. A dropped table stops being recorded, and keeps
 * its entries.
 */
export function syncHistory(db: Kysely<unknown>): Promise<void> {
  return withHistorySession(db, async (session) => {
    for (const period of await staleHistories(session)) {
      await ((await session.recorder.describe(session.runSql, period)) ? enable : disable)(session, period)
    }
  })
}
