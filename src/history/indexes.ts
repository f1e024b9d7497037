// Indexes only make reads of history faster. Format 1 does not require them, so failing to make one is not an error.
import {
  actorPrefixSql,
  entriesOf,
  listOf,
  REVISIONS,
  sqlOf,
  type TableName,
} from '../schema/history-format.js'
import { checksum } from '../util/checksum.js'
import { tryStatement, type HistorySession } from './session.js'

const REVISION_INDEXES = {
  kysely_store_by_time: '(at, revision)',
  kysely_store_by_actor: `(${actorPrefixSql('actor')}, revision) where actor is not null`,
}

const MIRROR = 'kysely_store_by_columns_'

export async function indexRevisions(session: HistorySession): Promise<void> {
  const existing = await session.recorder.indexes(session.runSql, { name: REVISIONS })
  for (const [name, definition] of Object.entries(REVISION_INDEXES)) {
    // Even with `if not exists`, PostgreSQL would lock out writers.
    if (!existing.some((it) => it.name === name))
      await tryStatement(session, `create index ${name} on ${REVISIONS} ${definition}`)
  }
}

const startsWith = (list: readonly string[], start: readonly string[]): boolean =>
  start.every((name, i) => list[i] === name)

/** Gives the entries an index for each of the table's own that their primary key does not replace, and no others. */
export async function mirrorIndexes(session: HistorySession, table: TableName): Promise<void> {
  const { runSql, recorder } = session
  const entries = entriesOf(table)
  const recorded = await recorder.describe(runSql, entries)
  if (!recorded) return
  const existing = await recorder.indexes(runSql, entries)
  const own = (await recorder.indexes(runSql, table)).map(({ columns }) => columns)
  const key = recorded.key.slice(0, -1)
  const kept = existing.filter(({ name }) => !name.startsWith(MIRROR))
  for (const columns of own.sort((a, b) => b.length - a.length)) {
    if (startsWith(columns, key) || kept.some((it) => startsWith(it.columns, columns))) continue
    const found = existing.find(
      (it) => it.columns.length === columns.length && startsWith(it.columns, columns),
    )
    // Random, as an index keeps its name when its table or a column is renamed.
    const name = found?.name ?? `${MIRROR}${checksum(`${entries.name}${Math.random()}`)}`
    if (!found) await tryStatement(session, `create index ${name} on ${sqlOf(entries)} (${listOf(columns)})`)
    kept.push({ name, columns })
  }
  for (const { name } of existing) {
    if (!kept.some((it) => it.name === name))
      await tryStatement(session, `drop index ${sqlOf({ name, schema: table.schema })}`)
  }
}
