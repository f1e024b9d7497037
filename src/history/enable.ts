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
import { followColumns, latestSql } from './columns.js'
import type { Described } from './recorder.js'
import type { HistorySession } from './session.js'

export async function setUp({ ask, recorder }: HistorySession): Promise<void> {
  await ask(
    `create table if not exists ${PERIODS} (table_schema text not null, table_name text not null, since bigint not null, ` +
      'until bigint, column_names text not null, key_names text not null, format integer not null, ' +
      'primary key (table_schema, table_name, since))',
  )
  await recorder.setUp(ask)
}

/** Starts to record a table, or brings its triggers and entries in step with it. `renaming` says that a column was just renamed. */
export async function enable(keeper: HistorySession, given: TableName, renaming = false): Promise<void> {
  const { ask, recorder } = keeper
  const table = await recorder.describe(ask, given)
  const refuse = (problem: string): never => {
    throw new InvalidArgumentError(`History cannot be kept for ${sqlOf(given)}: ${problem}.`, {
      table: given.name,
    })
  }
  if (!table) return refuse("there is no such table. Give the database's own name, of a table and not a view")
  if (table.key.length === 0) refuse('it has no key. Give it a primary key')
  if (table.name.startsWith('kysely_store_')) refuse('it is a table of history itself')

  await setUp(keeper)
  const last = (await readPeriods(keeper)).findLast((period) => isSameTable(period, table))
  const known = last && (await recorder.describe(ask, entriesOf(table))) !== undefined
  if (!known) {
    await ask(`delete from ${PERIODS} where ${periodsOfSql(table)}`)
    await createEntries(keeper, table)
  } else {
    // SQLite checks every trigger when a column is renamed.
    await recorder.detach(ask, table)
    const key = await followColumns(keeper, table, last, renaming)
    if (key.join('\0') !== table.key.join('\0')) {
      refuse(
        `its history is by the key (${key.join(', ')}), which it no longer has. ` +
          `Disable history, then rename or drop ${sqlOf(entriesOf(table))} to begin a new one`,
      )
    }
    await recorder.advance(ask, table)
  }
  // This locks the table, so no write falls between the triggers and the first entries.
  await recorder.attach(ask, table)
  await catchUp(keeper, table, known ? last : undefined)
}

export async function createEntries({ ask, recorder }: HistorySession, table: Described): Promise<void> {
  const entries = sqlOf(entriesOf(table))
  const columns = table.columns.map(({ name, type }) => `${quote(name)} ${type}`)
  await ask(
    `create table ${entries} (${columns.join(', ')}, ${REVISION} bigint not null, ${OPERATION} text not null, ` +
      `primary key (${listOf(table.key)}, ${REVISION})) ${recorder.tableOptions}`,
  )
  // An index keeps its name when its table is renamed, so the name must not be one that a later table would choose.
  const index = `kysely_store_by_revision_${checksum(`${entries}${Math.random()}`)}`
  await ask(`create index ${index} on ${entries} (${REVISION})`)
}

/** Gives an entry to each row that is not as its latest entry says, and opens a period if none is open. */
async function catchUp(
  { ask, recorder, syntax }: HistorySession,
  table: Described,
  last?: Period,
): Promise<void> {
  const { key } = table
  const [target, entries] = [sqlOf(table), sqlOf(entriesOf(table))]
  const columns = table.columns.map(({ name }) => name)
  const alive = `(select * from ${latestSql(table)} latest where ${OPERATION} <> 'destroy') entry`
  const same = syntax.identical(columns.map((name) => [`entry.${quote(name)}`, `live.${quote(name)}`]))
  const keyed = key.map((name) => `live.${quote(name)} is not null`).join(' and ')
  const changed = `from ${target} live left join ${alive} on ${sameKey(key, 'entry', 'live')} where ${keyed} and (entry.${REVISION} is null or not (${same}))`
  const gone = `from ${alive} where not exists (select 1 from ${target} live where ${sameKey(key, 'live', 'entry')})`
  const behind =
    (await ask(`select 1 where exists (select 1 ${changed}) or exists (select 1 ${gone})`)).length > 0

  if (behind || last?.until !== null) {
    const revision = await recorder.revise(ask, table)
    if (behind) {
      const operation = `case when entry.${REVISION} is null then 'create' else 'update' end`
      await ask(
        recordSql(table, columns, `select ${listOf(columns, 'live')}, ${revision}, ${operation} ${changed}`),
      )
      await ask(
        recordSql(table, columns, `select ${listOf(columns, 'entry')}, ${revision}, 'destroy' ${gone}`),
      )
      await ask(`delete from ${entries} where ${REVISION} = ${revision} and ${OPERATION} = 'void'`)
      // These entries are no write that could be taken back.
      await ask(`update ${REVISIONS} set partial = true where revision = ${revision}`)
    }
    if (last?.until === revision) {
      await ask(`update ${PERIODS} set until = null where ${periodsOfSql(table)} and until = ${revision}`)
    } else if (last?.until !== null) {
      const names = `${literal(table.schema ?? '')}, ${literal(table.name)}`
      await ask(`insert into ${PERIODS} values (${names}, ${revision}, null, '', '', ${HISTORY_FORMAT})`)
    }
  }
  await ask(
    `update ${PERIODS} set column_names = ${literal(JSON.stringify(columns))}, key_names = ${literal(JSON.stringify(key))} ` +
      `where ${periodsOfSql(table)}`,
  )
}

/** A table's periods. It may have been dropped since, but must have had history. */
export async function periodsOf(keeper: HistorySession, given: TableName): Promise<Period[]> {
  const table = (await keeper.recorder.describe(keeper.ask, given)) ?? given
  const periods = (await readPeriods(keeper)).filter((period) => isSameTable(period, table))
  if (periods.length > 0) return periods
  throw new InvalidArgumentError(
    `${sqlOf(given)} has no history. Check the name, or call enableHistory first.`,
    {
      table: given.name,
    },
  )
}

/** Stops recording, and keeps what was recorded. */
export async function disable(keeper: HistorySession, given: TableName): Promise<void> {
  const { ask, recorder } = keeper
  const last = (await periodsOf(keeper, given)).at(-1)!
  await recorder.detach(ask, last)
  if (last.until !== null) return
  // A revision of its own marks the moment.
  const revision = await recorder.revise(ask, last)
  await ask(`update ${PERIODS} set until = ${revision} where ${periodsOfSql(last)} and until is null`)
}

/** The recorded tables whose triggers are missing or were made for other columns. */
export async function staleHistories(keeper: HistorySession): Promise<Period[]> {
  const { ask, recorder } = keeper
  const stale: Period[] = []
  for (const period of (await readPeriods(keeper)).filter(({ until }) => until === null)) {
    const [table, entries] = [
      await recorder.describe(ask, period),
      await recorder.describe(ask, entriesOf(period)),
    ]
    const isRecorded = ({ name, type }: Described['columns'][number]): boolean =>
      period.columns.includes(name) &&
      entries?.columns.some((it) => it.name === name && (it.type === type || period.key.includes(name))) ===
        true
    const inStep = table?.columns.length === period.columns.length && table.columns.every(isRecorded)
    if (!inStep || !(await recorder.isAttached(ask, period))) stale.push(period)
  }
  return stale
}
