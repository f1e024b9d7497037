import { readPeriods } from '../engine/history-periods.js'
import {
  entriesOf,
  isSameTable,
  literal,
  PERIODS,
  periodsOfSql,
  sqlOf,
  type Period,
  type TableName,
} from '../schema/history-format.js'
import { quote } from '../schema/model.js'
import { disable, enable } from './enable.js'
import type { Attachment } from './recorder.js'
import type { HistorySession } from './session.js'

/** A history that is being recorded. Triggers stay with a table when it is renamed, so they show where it is now. */
export interface OpenHistory {
  readonly period: Period
  /** Undefined if the triggers are gone, as they are once the table is dropped. */
  readonly attachment?: Attachment
}

export async function openHistories(session: HistorySession): Promise<OpenHistory[]> {
  const { runSql, recorder } = session
  const periods = (await readPeriods(session)).filter(({ until }) => until === null)
  const attachments = periods.length > 0 ? await recorder.attachments(runSql) : []
  const belongs = ({ entries }: Attachment, period: Period): boolean =>
    isSameTable(entries, entriesOf(period))
  const unclaimed = attachments.filter((it) => !periods.some((period) => belongs(it, period)))
  return periods.map((period) => ({
    period,
    // A renamed schema takes the entries along, so only their name still matches.
    attachment:
      attachments.find((it) => belongs(it, period)) ??
      unclaimed.find(({ entries }) => entries.name === entriesOf(period).name),
  }))
}

export const isRenamed = ({ period, attachment }: OpenHistory): boolean =>
  attachment !== undefined && !isSameTable(period, attachment.table)

/** A history, and the table that it is to record from now on. */
export interface Move extends OpenHistory {
  readonly to: TableName
  /** The present name of each column that still exists, by its recorded name. Undefined if that is not known. */
  readonly columnNames?: ReadonlyMap<string, string>
}

/** Gives each history the name of its table, then new triggers and the table's columns. */
export async function moveHistories(session: HistorySession, given: readonly Move[]): Promise<void> {
  if (given.length === 0) return
  const { runSql, recorder } = session
  const detached = (await openHistories(session)).filter(({ attachment }) => !attachment)
  const moves: Move[] = []
  const rebuilt: TableName[] = []
  for (const move of given) {
    const { period, to } = move
    const leaves = given.some((it) => isSameTable(it.period, to) && !isSameTable(it.to, to))
    // A table that takes the name of a recorded one, which was just dropped, is its rebuild and continues its history.
    if (!isSameTable(period, to) && !leaves && detached.some((it) => isSameTable(it.period, to))) {
      await disable(session, period)
      rebuilt.push(to)
    } else {
      moves.push(move)
    }
  }

  // Two tables may have swapped names, so all histories leave their names before any takes a new one.
  const renamed = moves.filter(({ period, to }) => !isSameTable(period, to))
  const temporaryName = (i: number): TableName => ({
    name: `kysely_store_${i}`,
    schema: renamed[i].to.schema,
  })
  for (const [i, { period, attachment }] of renamed.entries()) {
    const stored = { name: period.name, schema: (attachment?.entries ?? period).schema }
    await recorder.dropTriggers(runSql, stored)
    await renameHistory(session, period, temporaryName(i), stored)
  }
  for (const [i, { to }] of renamed.entries()) {
    await vacate(session, to)
    await renameHistory(session, temporaryName(i), to)
  }
  for (const { to, columnNames } of moves) await enable(session, to, columnNames)
  for (const table of rebuilt) await enable(session, table)
}

/** Moves the history of an earlier table of this name out of the way. */
async function vacate(session: HistorySession, table: TableName): Promise<void> {
  const entries = await session.recorder.describe(session.runSql, entriesOf(table))
  const earlier =
    entries && (await readPeriods(session)).findLast((it) => isSameTable(entriesOf(it), entries))
  if (earlier)
    await renameHistory(session, earlier, { ...table, name: `${earlier.name}_until_${earlier.until}` })
  await session.runSql(`delete from ${PERIODS} where ${periodsOfSql(table)}`)
}

/** `stored` differs from `from` if the entries have moved along with their schema. */
async function renameHistory(
  { runSql }: HistorySession,
  from: TableName,
  to: TableName,
  stored = from,
): Promise<void> {
  const { name } = entriesOf(to)
  await runSql(`alter table ${sqlOf(entriesOf(stored))} rename to ${quote(name)}`)
  if (stored.schema !== to.schema) {
    const schema = to.schema ?? ((await runSql('select current_schema()::text'))[0][0] as string)
    await runSql(`alter table ${sqlOf({ name, schema: stored.schema })} set schema ${quote(schema)}`)
  }
  await runSql(
    `update ${PERIODS} set table_schema = ${literal(to.schema ?? '')}, table_name = ${literal(to.name)} ` +
      `where ${periodsOfSql(from)}`,
  )
}

/** If `given` is a recorded table that was renamed outside `migrate`, follows all such renames. */
export async function followRenameOf(session: HistorySession, given: TableName): Promise<void> {
  const table = await session.recorder.describe(session.runSql, given)
  const moves = (await openHistories(session))
    .filter(isRenamed)
    .map((history) => ({ ...history, to: history.attachment!.table }))
  if (table && moves.some(({ to }) => isSameTable(to, table))) await moveHistories(session, moves)
}
