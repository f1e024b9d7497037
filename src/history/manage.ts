import { sql, type Kysely } from 'kysely'
import { formatTimestamp } from '../engine/values/timestamp.js'
import { InvalidArgumentError } from '../errors.js'
import type { TableName } from '../schema/history-format.js'
import { checkOptions } from '../util/options.js'
import { disable, enable } from './enable.js'
import { erase, prune } from './forget.js'
import { withHistorySession } from './session.js'

/**
 * Records every change to a table from now on, by triggers, so also those of cascades and other programs. Rows
 * already there get a first entry. Call it again after DDL that did not go through `migrate`.
 *
 * It rejects with `InvalidArgumentError` if the table is missing or has no key.
 *
 * @example
 * export const up = (db: Kysely<unknown>) => enableHistory(db, 'person')
 */
export async function enableHistory<DB>(db: Kysely<DB>, table: string): Promise<void> {
  const name = nameOf('enableHistory', db, table)
  await withHistorySession(db as Kysely<unknown>, (keeper) => enable(keeper, name))
}

/**
 * Stops recording a table. What was recorded stays, and can still be read.
 *
 * @example
 * export const down = (db: Kysely<unknown>) => disableHistory(db, 'person')
 */
export async function disableHistory<DB>(db: Kysely<DB>, table: string): Promise<void> {
  const name = nameOf('disableHistory', db, table)
  await withHistorySession(db as Kysely<unknown>, (keeper) => disable(keeper, name))
}

/**
 * Removes the entries that no moment from `before` on needs, and returns their number. Earlier moments are then
 * refused by `asOf`, and their revisions by `undo`.
 *
 * @example
 * await pruneHistory(store.db, 'person', { before: new Date('2026-01-01') })
 */
export async function pruneHistory<DB>(
  db: Kysely<DB>,
  table: string,
  options: { readonly before: Date },
): Promise<number> {
  const name = nameOf('pruneHistory', db, table)
  checkOptions('pruneHistory', options, ['before'])
  const { before } = options
  if (!(before instanceof Date) || formatTimestamp(before) === undefined) {
    throw new InvalidArgumentError('pruneHistory takes a valid Date as `before`.', { table })
  }
  return withHistorySession(db as Kysely<unknown>, (keeper) => prune(keeper, name, before))
}

/**
 * Removes every entry of some rows, as for a request to be forgotten, and returns their number. Destroy or purge the
 * rows first: that is recorded too.
 *
 * @example
 * await store.purge('person', 7)
 * await eraseHistory(store.db, 'person', [7])
 */
export async function eraseHistory<DB>(db: Kysely<DB>, table: string, keys: unknown): Promise<number> {
  const name = nameOf('eraseHistory', db, table)
  return withHistorySession(db as Kysely<unknown>, (keeper, trx) =>
    erase(keeper, trx, name, Array.isArray(keys) ? keys : [keys]),
  )
}

/** The name as `db` would write it in a query, so a store's own names and Kysely's plugins work too. */
function nameOf<DB>(call: string, db: Kysely<DB>, table: string): TableName {
  if (typeof db?.withoutPlugins !== 'function' || typeof table !== 'string' || table === '') {
    throw new InvalidArgumentError(
      `${call} takes a Kysely instance, such as a migration's or store.db, and a table's name.`,
    )
  }
  const text = sql.table(table).compile(db).sql
  const parts = [...text.matchAll(/"((?:[^"]|"")*)"/g)].map(([, part]) => part.replaceAll('""', '"'))
  return { name: parts.at(-1)!, schema: parts.at(-2) }
}
