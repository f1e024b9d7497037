import { sql, type Kysely, type RawBuilder } from 'kysely'
import { formatTimestamp } from '../engine/values/timestamp.js'
import { InvalidArgumentError } from '../errors.js'
import {
  entriesOf,
  OPERATION,
  PERIODS,
  periodsOfSql,
  REVISION,
  REVISIONS,
  sameKey,
  sqlOf,
  type TableName,
} from '../schema/history-format.js'
import { quote } from '../schema/model.js'
import { describeType } from '../util/describe-type.js'
import { isRecord } from '../util/options.js'
import { periodsOf } from './enable.js'
import type { RecordedColumn } from './recorder.js'
import type { HistorySession } from './session.js'

const KEYS_PER_STATEMENT = 200

/** Removes the entries that are not needed to read the table at `before` or later. Returns how many it removed. */
export async function prune(session: HistorySession, given: TableName, before: Date): Promise<number> {
  const { runSql, syntax } = session
  const table = (await periodsOf(session, given)).at(-1)!
  const entries = sqlOf(entriesOf(table))
  const moment = syntax.parameter(
    { kind: 'timestamp', field: 'at', name: 'at', sql: 'at', index: -1 },
    formatTimestamp(before)!,
  )
  const [[found]] = await runSql(
    `select max(revision) from ${REVISIONS} where at <= '${moment as string}' and pending is null`,
  )
  if (found === null) return 0
  const last = Number(found)

  const old = `${entries}.${REVISION} <= ${last}`
  const superseded = `exists (select 1 from ${entries} later where ${sameKey(table.key, 'later', entries)} and later.${REVISION} > ${entries}.${REVISION} and later.${REVISION} <= ${last})`
  // A revision cannot be undone once one of its entries, or the entry before one, is removed.
  await runSql(
    `update ${REVISIONS} set partial = true where revision in ` +
      `(select ${REVISION} from ${entries} where ${old} and (${OPERATION} <> 'create' or ${superseded}))`,
  )
  const count = async (): Promise<number> =>
    Number((await runSql(`select count(*) from ${entries} where ${old}`))[0][0])
  const countBefore = await count()
  await runSql(`delete from ${entries} where ${old} and ${superseded}`)
  await runSql(`delete from ${entries} where ${old} and ${OPERATION} = 'destroy'`)

  // The last period is kept even if it becomes empty, since it lists the table's columns.
  const ofTable = periodsOfSql(table)
  await runSql(`delete from ${PERIODS} where ${ofTable} and until <= ${last} and since < ${table.since}`)
  await runSql(
    `update ${PERIODS} set since = case when until < ${last} then until else ${last} end where ${ofTable} and since < ${last}`,
  )
  return countBefore - (await count())
}

/** Removes every entry of some rows, and returns their number. */
export async function erase(
  session: HistorySession,
  db: Kysely<unknown>,
  given: TableName,
  keys: readonly unknown[],
): Promise<number> {
  const table = (await periodsOf(session, given)).at(-1)!
  const { columns } = (await session.recorder.describe(session.runSql, entriesOf(table)))!
  const live = (await session.recorder.describe(session.runSql, table))?.columns
  const key = table.key.map((name) => ({
    ...columns.find((column) => column.name === name)!,
    collation: live?.find((column) => column.name === name)?.collation,
  }))
  const conditions = keys.map(
    (item) =>
      sql`(${sql.join(
        key.map((column) => equals(column, keyValueOf(table, key, column, item))),
        sql` and `,
      )})`,
  )
  const entries = sql.raw(sqlOf(entriesOf(table)))
  let erased = 0
  for (let start = 0; start < keys.length; start += KEYS_PER_STATEMENT) {
    const where = sql.join(conditions.slice(start, start + KEYS_PER_STATEMENT), sql` or `)
    const revisions = sql`select ${sql.raw(REVISION)} from ${entries} where ${where}`
    await sql`update ${sql.raw(REVISIONS)} set partial = true where revision in (${revisions})`.execute(db)
    erased += Number((await sql`delete from ${entries} where ${where}`.execute(db)).numAffectedRows)
  }
  return erased
}

function equals({ name, type, collation }: RecordedColumn, value: unknown): RawBuilder<unknown> {
  const column = sql.raw(collation ? `${quote(name)} collate ${quote(collation)}` : quote(name))
  if (!/^uuid/i.test(type) || typeof value !== 'string') return sql`${column} = ${value}`
  return sql`${column} in (${value.toLowerCase()}, ${value.toUpperCase()})`
}

/**
 * One key column's value in a key or entity. Field names match loosely, since a store with `camelCase` renames
 * columns.
 */
function keyValueOf(
  table: TableName,
  key: readonly RecordedColumn[],
  { name }: RecordedColumn,
  item: unknown,
): unknown {
  const normalize = (text: string): string => text.replace(/[^\p{L}\p{N}]/gu, '').toLowerCase()
  const field =
    isRecord(item) &&
    (Object.hasOwn(item, name) ? name : Object.keys(item).find((it) => normalize(it) === normalize(name)))
  const value = isRecord(item) ? field && item[field] : key.length === 1 ? item : undefined
  if (value !== undefined && value !== null && typeof value !== 'symbol' && !Array.isArray(value))
    return value
  throw new InvalidArgumentError(
    `eraseHistory on ${sqlOf(table)} was given ${describeType(item)} as a key. ` +
      `It takes ${key.length === 1 ? 'values, or ' : ''}objects with ${key.map((it) => it.name).join(' and ')}.`,
    { table: table.name },
  )
}
