import { SelectModifierNode, TableNode, type SelectModifier, type SelectQueryNode } from 'kysely'
import { keyOfEntity } from '../engine/keys.js'
import { resultShape } from '../engine/result-shape.js'
import type { Column, Model } from '../schema/model.js'
import type { Entity } from '../schema/values.js'
import type { Eventually } from '../util/eventually.js'
import { memo } from '../util/memo.js'
import { inOrderOf } from './match-keys.js'
import { compileCached, type ExecutionContext } from './prepare.js'
import { isLimited } from './query.js'
import { followsList, readRows, run } from './run.js'
import { select } from './select.js'
import type { Selection, SelectionTemplate } from './selection.js'

/** An update does not change keys, so its weaker lock need not block inserts of rows that refer to them. */
export type LockStrength = Extract<SelectModifier, 'ForUpdate' | 'ForNoKeyUpdate'>

/**
 * Locks the selected rows and returns those that still match, in the order of `readRows`. `columns` include the key.
 * The caller has begun a transaction.
 */
export function lockRows(
  context: ExecutionContext,
  selection: Selection,
  columns: readonly Column[],
  strength: LockStrength,
): Eventually<Entity[]> {
  return context.engine.platform.syntax.locksRows && selection.match?.keys.length !== 0
    ? lockAndRecheck(context, selection, columns, strength)
    : readRows(context, selection, columns)
}

async function lockAndRecheck(
  context: ExecutionContext,
  selection: Selection,
  columns: readonly Column[],
  strength: LockStrength,
): Promise<Entity[]> {
  const { engine } = context
  const { table, query, match } = selection
  const shape = resultShape(engine.platform.syntax, table, columns)
  const locking = compileCached(engine, selection, shape, strength, (template) =>
    selectForUpdate(engine.model, template, columns, strength),
  )
  let rows = (await run(context, locking)).map(shape.toEntity)

  if (query && rows.length > 0) {
    // A row may have changed while its lock was awaited. Only a new statement sees that in joins and subqueries too.
    const locked = { columns: table.key, keys: rows.map((row) => keyOfEntity(table.key, row)) }
    rows = await readRows(context, { ...selection, query: withoutWindow(query), match: locked }, columns)
  }
  return followsList(selection) ? inOrderOf(table.key, match!.keys, rows) : rows
}

/** Memoised, since a query's identity is part of the cache key. */
const withoutWindow = memo((query: SelectQueryNode): SelectQueryNode => ({
  ...query,
  limit: undefined,
  offset: undefined,
  endModifiers: undefined,
}))

export function selectForUpdate(
  model: Model,
  selection: SelectionTemplate,
  columns: readonly Column[],
  strength: LockStrength,
): SelectQueryNode {
  const { table, query } = selection
  // Unless the order decides which rows are selected, locks are taken in key order, which avoids deadlocks.
  const decides = isLimited(query) || query?.distinctOn !== undefined
  const locking = query && { ...query, orderBy: decides ? query.orderBy : undefined, endModifiers: undefined }
  const waiting = query?.endModifiers?.filter(
    ({ modifier }) => modifier === 'SkipLocked' || modifier === 'NoWait',
  )
  const endModifiers = [SelectModifierNode.create(strength, [TableNode.create(table.id)]), ...(waiting ?? [])]
  return {
    ...select(model, { ...selection, query: locking }, { columns, ordered: true, locked: true }),
    endModifiers,
  }
}
