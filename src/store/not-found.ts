import { identityOf } from '../engine/keys.js'
import { NotFoundError } from '../errors.js'
import { quote, type Table } from '../schema/model.js'
import type { Entity } from '../schema/values.js'
import { rowsByKey } from '../selection/match-keys.js'
import { publicKey, type Target } from '../selection/target.js'

/** Fails unless each key of the target has its row. */
export function requireFound(
  verb: string,
  table: Table,
  { keys, given }: Target,
  rows: readonly Entity[],
): void {
  if (!keys || rows.length >= keys.length) return
  const paired = rowsByKey(table.key, keys, rows)
  const missing = new Map<unknown, unknown>()
  keys.forEach((key, i) => paired[i] ?? missing.set(identityOf(key), publicKey(table, given[i])))
  if (missing.size === 0) return
  throw new NotFoundError(
    `${verb} found no row of ${quote(table.id)} for ${missing.size === 1 ? 'a key' : `${missing.size} keys`} (see \`keys\`). ` +
      'The row may be gone, out of scope, or turned down by the query.',
    { table: table.id, keys: [...missing.values()] },
  )
}
