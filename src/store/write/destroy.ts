import { FunctionNode, ValueNode } from 'kysely'
import { referenceTo } from '../../engine/compiler/nodes.js'
import { InvalidArgumentError } from '../../errors.js'
import { quote, type Table } from '../../schema/model.js'
import type { Entity, KeyValue } from '../../schema/values.js'
import { inOrderOf } from '../../selection/match-keys.js'
import { parseQuery } from '../../selection/query.js'
import { parseTarget, requireKey } from '../../selection/target.js'
import type { Call, Context } from '../context.js'
import { requireFound } from '../not-found.js'
import { keysOf, lockAndCheckVersions, type LockRequest } from './lock-and-check.js'
import { changeRows } from './update.js'
import { conventionValues } from './values.js'
import { afterWrite, requireWritable, write, writeInScope } from './write.js'

/** What differs between `destroy`, `purge` and `restore`. */
interface DeleteVariant extends Pick<LockRequest, 'strength' | 'deleted'> {
  readonly verb: string
  readonly hook: 'afterDestroy' | 'afterUpdate'
  readonly act: (call: Call, table: Table, keys: readonly KeyValue[]) => Promise<Entity[]>
}

export function destroy(context: Context, table: Table, given: readonly unknown[]): Promise<unknown> {
  const how = table.deletedAt ? ({ act: markDeleted, strength: 'ForNoKeyUpdate' } as const) : HARD_DELETE
  return perform(context, table, given, { verb: 'destroy', hook: 'afterDestroy', ...how })
}

export function purge(context: Context, table: Table, given: readonly unknown[]): Promise<unknown> {
  // A store that sees only deleted rows purges only those.
  const deleted = context.filters.deleted === 'only' ? 'only' : 'include'
  return perform(context, table, given, { verb: 'purge', hook: 'afterDestroy', deleted, ...HARD_DELETE })
}

export function restore(context: Context, table: Table, given: readonly unknown[]): Promise<unknown> {
  requireWritable(table, 'restore')
  if (!table.deletedAt) {
    throw new InvalidArgumentError(
      `restore needs soft delete, and ${quote(table.id)} has none. Give it \`deletedAt\` in the generator's config.`,
    )
  }
  const how = { act: clearDeleted, strength: 'ForNoKeyUpdate', deleted: 'only' } as const
  return perform(context, table, given, { verb: 'restore', hook: 'afterUpdate', ...how })
}

function perform(
  context: Context,
  table: Table,
  given: readonly unknown[],
  removal: DeleteVariant,
): Promise<unknown> {
  const { verb, hook, act, strength, deleted } = removal
  requireWritable(table, verb)
  requireKey(table, verb)
  const lifecycle = context.lifecycles(table)
  const target = parseTarget(table, lifecycle.extras, given[0])
  const query = parseQuery(table, given[1], true)
  return write(context, table, async (call) => {
    const claimed = await lockAndCheckVersions(call, table, { target, query, strength, deleted })
    const keys = claimed ? keysOf(table, claimed) : target.keys!
    const rows = keys.length > 0 ? await act(call, table, keys) : []
    if (target.one) requireFound(verb, table, target, rows)
    await afterWrite(call, table, lifecycle[hook], rows)
    return target.one ? rows[0] : rows
  })
}

const HARD_DELETE = { act: remove, strength: 'ForUpdate' } as const

async function remove(call: Call, table: Table, keys: readonly KeyValue[]): Promise<Entity[]> {
  const rows = await writeInScope(
    call,
    table,
    (writer, ensureTransaction) => writer.delete(table, keys, ensureTransaction),
    {
      removes: true,
    },
  )
  return inOrderOf(table.key, keys, rows)
}

/** A row that is already soft-deleted keeps its `deletedAt`. */
function markDeleted(call: Call, table: Table, keys: readonly KeyValue[]): Promise<Entity[]> {
  const now = new Date()
  const column = table.deletedAt!
  const time = FunctionNode.create('coalesce', [referenceTo(table, column), ValueNode.create(now)])
  return changeRows(call, table, keys, {
    values: conventionValues(table, 'update', now),
    expressions: new Map([[column, time]]),
  })
}

function clearDeleted(call: Call, table: Table, keys: readonly KeyValue[]): Promise<Entity[]> {
  const values = conventionValues(table, 'update').with(table.deletedAt!.index, null)
  return changeRows(call, table, keys, { values, expressions: new Map() })
}
