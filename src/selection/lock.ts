import { SelectModifierNode, TableNode, type SelectModifier } from 'kysely'
import { keyOfEntity } from '../engine/keys.js'
import { resultShape } from '../engine/result-shape.js'
import type { Column } from '../schema/model.js'
import type { Entity } from '../schema/values.js'
import { inOrderOf } from './match-keys.js'
import { prepare, type ExecutionContext } from './prepare.js'
import { isLimited } from './query.js'
import { readRows, run } from './run.js'
import { select } from './select.js'
import { byKeys, type Selection } from './selection.js'

/** An update does not change keys, so its weaker lock need not block inserts of rows that refer to them. */
export type LockStrength = Extract<SelectModifier, 'ForUpdate' | 'ForNoKeyUpdate'>

/**
 * Locks the selected rows and returns those that still match, in the order of `readRows`. `columns` include the key.
 * The caller has begun a transaction.
 */
export async function lockRows(
  context: ExecutionContext,
  selection: Selection,
  columns: readonly Column[],
  strength: LockStrength,
): Promise<Entity[]> {
  const { model, platform } = context.engine
  const { table, query, match } = selection
  if (!platform.syntax.locksRows || match?.keys.length === 0) return readRows(context, selection, columns)

  // Unless the order decides which rows are selected, locks are taken in key order, which avoids deadlocks.
  const decides = isLimited(query) || query?.distinctOn !== undefined
  const locking = query && { ...query, orderBy: decides ? query.orderBy : undefined, endModifiers: undefined }
  const waiting = query?.endModifiers?.filter(
    ({ modifier }) => modifier === 'SkipLocked' || modifier === 'NoWait',
  )
  const endModifiers = [SelectModifierNode.create(strength, [TableNode.create(table.id)]), ...(waiting ?? [])]
  const node = {
    ...select(model, { ...selection, query: locking }, { columns, ordered: true }),
    endModifiers,
  }
  const { needsBigInt, toEntity } = resultShape(platform.syntax, table, columns)
  let rows = (await run(context, prepare(context, selection, node, needsBigInt))).map(toEntity)

  if (query && rows.length > 0) {
    // A row may have changed while its lock was awaited. Only a new statement sees that in joins and subqueries too.
    const again = { ...query, limit: undefined, offset: undefined, endModifiers: undefined }
    const locked = byKeys(
      table,
      rows.map((row) => keyOfEntity(table.key, row)),
    )
    rows = await readRows(context, { ...selection, query: again, match: locked }, columns)
  }
  return match?.columns === table.key && !query?.orderBy ? inOrderOf(table.key, match.keys, rows) : rows
}
