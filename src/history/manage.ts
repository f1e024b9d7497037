import { sql, type Kysely } from 'kysely'
import { formatTimestamp } from '../engine/values/timestamp.js'
import { InvalidArgumentError } from '../errors.js'
import type { TableName } from '../schema/history-format.js'
import { checkOptions } from '../util/options.js'
import { disable, enable } from './enable.js'
import { mirrorIndexes } from './indexes.js'
import { erase, prune } from './prune-erase.js'
import { followRenameOf } from './renames.js'
import { withHistorySession } from './session.js'

/**
 * Records every change to a table from now on. It uses triggers, so cascades and other programs are recorded too.
 * Existing rows get a first entry. Call it again after DDL that did not go through `migrate`.
 *
 * It rejects with `InvalidArgumentError` if the table is missing or has no key.
 *
 * @example
 * export const up = (db: Kysely<unknown>) => enableHistory(db, 'person')
 */
export async function enableHistory<DB>(db: Kysely<DB>, table: string): Promise<void> {
  const name = resolveTableName('enableHistory', db, table)
  await withHistorySession(db as Kysely<unknown>, async (session) => {
    await followRenameOf(session, name)
    await enable(session, name)
    await mirrorIndexes(session, name)
  })
}

/**
 * Stops recording a table. What was recorded stays, and can still be read.
 *
 * @example
 * export const down = (db: Kysely<unknown>) => disableHistory(db, 'person')
 */
export async function disableHistory<DB>(db: Kysely<DB>, table: string): Promise<void> {
  const name = resolveTableName('disableHistory', db, table)
  await withHistorySession(db as Kysely<unknown>, (session) => disable(session, name))
}

/**
 * Removes the entries that are not needed to read the table at `before` or later, and returns how many it removed.
 * `asOf` then rejects earlier moments, and `undo` rejects their revisions.
 *
 * @example
 * await pruneHistory(store.db, 'person', { before: new Date('2026-01-01') })
 */
export async function pruneHistory<DB>(
  db: Kysely<DB>,
  table: string,
  options: { readonly before: Date },
): Promise<number> {
  const name = resolveTableName('pruneHistory', db, table)
  checkOptions('pruneHistory', options, ['before'])
  const { before } = options
  if (!(before instanceof Date) || formatTimestamp(before) === undefined) {
    throw new InvalidArgumentError('pruneHistory takes a valid Date as `before`.', { table })
  }
  return withHistorySession(db as Kysely<unknown>, (session) => prune(session, name, before))
}

/**
 * Removes every entry of the given rows, as for a request to be forgotten, and returns how many it removed. Destroy
 * or purge the rows first, since doing so adds an entry.
 *
 * @example
 * await store.purge('person', 7)
 * await eraseHistory(store.db, 'person', [7])
 */
export async function eraseHistory<DB>(db: Kysely<DB>, table: string, keys: unknown): Promise<number> {
  const name = resolveTableName('eraseHistory', db, table)
  return withHistorySession(db as Kysely<unknown>, (session, trx) =>
    erase(session, trx, name, Array.isArray(keys) ? keys : [keys]),
  )
}

/** Resolves a table's name as `db` would in a query, so that a store's table names and Kysely's plugins apply. */
function resolveTableName<DB>(call: string, db: Kysely<DB>, table: string): TableName {
  if (typeof db?.withoutPlugins !== 'function' || typeof table !== 'string' || table === '') {
    throw new InvalidArgumentError(
      `${call} takes a Kysely instance, such as a migration's or store.db, and a table's name.`,
    )
  }
  const text = sql.table(table).compile(db).sql
  const parts = [...text.matchAll(/"((?:[^"]|"")*)"/g)].map(([, part]) => part.replaceAll('""', '"'))
  return { name: parts.at(-1)!, schema: parts.at(-2) }
}
