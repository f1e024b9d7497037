import { readPeriods } from '../engine/history-periods.js'
import { InvalidArgumentError } from '../errors.js'
import {
  entriesOf,
  HISTORY_FORMAT,
  isSameTable,
  listOf,
  literal,
  OPERATION,
  PERIODS,
  periodsOfSql,
  recordSql,
  REVISION,
  REVISIONS,
  sameKey,
  sqlOf,
  type Period,
  type TableName,
} from '../schema/history-format.js'
import { quote } from '../schema/model.js'
import { checksum } from '../util/checksum.js'
import { latestEntriesSql, syncColumns } from './columns.js'
import { indexRevisions } from './indexes.js'
import type { RecordedTable } from './recorder.js'
import type { HistorySession } from './session.js'

export async function createSharedTables(session: HistorySession): Promise<void> {
  const { runSql, recorder } = session
  await runSql(
    `create table if not exists ${PERIODS} (table_schema text not null, table_name text not null, since bigint not null, ` +
      'until bigint, column_names text not null, key_names text not null, format integer not null, ' +
      'primary key (table_schema, table_name, since))',
  )
  await recorder.createSharedTables(runSql)
  await indexRevisions(session)
}

/**
 * Starts recording a table. If it has history already, updates its triggers and entries table to match its columns.
 * `columnNames` is as for `syncColumns`.
 */
export async function enable(
  session: HistorySession,
  given: TableName,
  columnNames?: ReadonlyMap<string, string>,
): Promise<void> {
  const { runSql, recorder } = session
  const table = await recorder.describe(runSql, given)
  const refuse = (problem: string): never => {
    throw new InvalidArgumentError(`History cannot be kept for ${sqlOf(given)}: ${problem}.`, {
      table: given.name,
    })
  }
  if (!table) return refuse("there is no such table. Give the database's own name, of a table and not a view")
  if (table.key.length === 0) refuse('it has no key. Give it a primary key')
  if (table.name.startsWith('kysely_store_')) refuse('it is a table of history itself')

  await createSharedTables(session)
  const last = (await readPeriods(session)).findLast((period) => isSameTable(period, table))
  const hasEntriesTable = last && (await recorder.describe(runSql, entriesOf(table))) !== undefined
  if (!hasEntriesTable) {
    await runSql(`delete from ${PERIODS} where ${periodsOfSql(table)}`)
    await createEntriesTable(session, table)
  } else {
    // Drop the triggers first, since SQLite validates every trigger when a column is renamed.
    await recorder.dropTriggers(runSql, table)
    const key = await syncColumns(session, table, last, columnNames)
    if (key.join('\0') !== table.key.join('\0')) {
      refuse(
        `its history is by the key (${key.join(', ')}), which it no longer has. ` +
          `Disable history, then rename or drop ${sqlOf(entriesOf(table))} to begin a new one`,
      )
    }
    await recorder.advanceAutoKey(runSql, table)
  }
  // Creating the triggers locks the table, so no write can slip in before the first entries are made.
  await recorder.createTriggers(runSql, table)
  await recordCurrentRows(session, table, hasEntriesTable ? last : undefined)
}

export async function createEntriesTable(
  { runSql, recorder }: HistorySession,
  table: RecordedTable,
): Promise<void> {
  const entries = sqlOf(entriesOf(table))
  const columns = table.columns.map(({ name, type }) => `${quote(name)} ${type}`)
  await runSql(
    `create table ${entries} (${columns.join(', ')}, ${REVISION} bigint not null, ${OPERATION} text not null, ` +
      `primary key (${listOf(table.key)}, ${REVISION})) ${recorder.tableOptions}`,
  )
  // The name is random because an index keeps its name when its table is renamed, and would then clash with that of
  // a new table under the old name.
  const index = `kysely_store_by_revision_${checksum(`${entries}${Math.random()}`)}`
  await runSql(`create index ${index} on ${entries} (${REVISION})`)
}

/** Adds an entry for each row that differs from its latest entry or is gone, and opens a period if none is open. */
async function recordCurrentRows(
  { runSql, recorder, syntax }: HistorySession,
  table: RecordedTable,
  last?: Period,
): Promise<void> {
  const { key } = table
  const [target, entries] = [sqlOf(table), sqlOf(entriesOf(table))]
  const columns = table.columns.map(({ name }) => name)
  const alive = `(select * from ${latestEntriesSql(table)} latest where ${OPERATION} <> 'destroy') entry`
  const same = syntax.identical(columns.map((name) => [`entry.${quote(name)}`, `live.${quote(name)}`]))
  const hasKey = key.map((name) => `live.${quote(name)} is not null`).join(' and ')
  const changed = `from ${target} live left join ${alive} on ${sameKey(key, 'entry', 'live')} where ${hasKey} and (entry.${REVISION} is null or not (${same}))`
  const gone = `from ${alive} where not exists (select 1 from ${target} live where ${sameKey(key, 'live', 'entry')})`
  const outOfDate =
    (await runSql(`select 1 where exists (select 1 ${changed}) or exists (select 1 ${gone})`)).length > 0

  if (outOfDate || last?.until !== null) {
    const revision = await recorder.openRevision(runSql, table)
    if (outOfDate) {
      const operation = `case when entry.${REVISION} is null then 'create' else 'update' end`
      await runSql(
        recordSql(table, columns, `select ${listOf(columns, 'live')}, ${revision}, ${operation} ${changed}`),
      )
      await runSql(
        recordSql(table, columns, `select ${listOf(columns, 'entry')}, ${revision}, 'destroy' ${gone}`),
      )
      await runSql(`delete from ${entries} where ${REVISION} = ${revision} and ${OPERATION} = 'void'`)
      // These entries do not come from a write, so mark the revision as one that cannot be undone.
      await runSql(`update ${REVISIONS} set partial = true where revision = ${revision}`)
    }
    if (last?.until === revision) {
      await runSql(`update ${PERIODS} set until = null where ${periodsOfSql(table)} and until = ${revision}`)
    } else if (last?.until !== null) {
      const names = `${literal(table.schema ?? '')}, ${literal(table.name)}`
      await runSql(`insert into ${PERIODS} values (${names}, ${revision}, null, '', '', ${HISTORY_FORMAT})`)
    }
  }
  await runSql(
    `update ${PERIODS} set column_names = ${literal(JSON.stringify(columns))}, key_names = ${literal(JSON.stringify(key))} ` +
      `where ${periodsOfSql(table)}`,
  )
}

/**
 * The periods in which a table was recorded. The table may have been dropped since. Throws if it never had history.
 */
export async function periodsOf(session: HistorySession, given: TableName): Promise<Period[]> {
  const table = (await session.recorder.describe(session.runSql, given)) ?? given
  const periods = (await readPeriods(session)).filter((period) => isSameTable(period, table))
  if (periods.length > 0) return periods
  throw new InvalidArgumentError(
    `${sqlOf(given)} has no history. Check the name, or call enableHistory first.`,
    {
      table: given.name,
    },
  )
}

/** Stops recording, and keeps what was recorded. */
export async function disable(session: HistorySession, given: TableName): Promise<void> {
  const { runSql, recorder } = session
  const last = (await periodsOf(session, given)).at(-1)!
  await recorder.dropTriggers(runSql, last)
  if (last.until !== null) return
  // The period ends at a revision, which records when that was.
  const revision = await recorder.openRevision(runSql, last)
  await runSql(`update ${PERIODS} set until = ${revision} where ${periodsOfSql(last)} and until is null`)
}

/** The recorded tables whose triggers are missing or were made for other columns. */
export async function staleHistories(session: HistorySession): Promise<Period[]> {
  const { runSql, recorder } = session
  const stale: Period[] = []
  for (const period of (await readPeriods(session)).filter(({ until }) => until === null)) {
    const [table, entries] = [
      await recorder.describe(runSql, period),
      await recorder.describe(runSql, entriesOf(period)),
    ]
    const isRecorded = ({ name, type }: RecordedTable['columns'][number]): boolean =>
      period.columns.includes(name) &&
      entries?.columns.some((it) => it.name === name && (it.type === type || period.key.includes(name))) ===
        true
    const upToDate = table?.columns.length === period.columns.length && table.columns.every(isRecorded)
    if (!upToDate || !(await recorder.hasTriggers(runSql, period))) stale.push(period)
  }
  return stale
}
