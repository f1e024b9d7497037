// A write first tries to enforce its rules in its own statement. Steps follow only if that cannot be done, or to find
// the exact error of a write that failed.
import { RawNode, SelectQueryNode, type OperationNode } from 'kysely'
import { someNode } from '../../engine/compiler/nodes.js'
import type { Guard, WriteCall, Writer } from '../../engine/driver.js'
import type { Slot } from '../../engine/plans/slot.js'
import type { Table } from '../../schema/model.js'
import type { Entity } from '../../schema/values.js'
import { selectForUpdate } from '../../selection/lock.js'
import { isLimited } from '../../selection/query.js'
import { selectionOf } from '../../selection/selection.js'
import { ordersByWindow } from '../../selection/window.js'
import { andThen, wait, type Eventually, type Steps } from '../../util/eventually.js'
import { memo } from '../../util/memo.js'
import type { Call } from '../context.js'
import type { WriteRequest } from './lock-and-check.js'
import { writtenForeignKeys, type Written } from './tenant-keys.js'

interface GuardedWrite {
  /** The stored rows that it writes. An insert has none. */
  readonly request?: WriteRequest
  /** A delete has none. */
  readonly written?: Written
}

/** The guard that enforces a write's rules. Undefined if it has none, or if only steps can enforce them. */
export function guardOf(call: Call, table: Table, { request, written }: GuardedWrite): Guard | undefined {
  const { engine, filters } = call
  const { isRemote } = engine.platform
  // Without round trips, steps cost a list next to nothing. Only an update of one row gains.
  const updatesOneRow = written !== undefined && request?.target.keys?.length === 1 && !request.query
  if ((!isRemote && !updatesOneRow) || table.definition.keyConfigured) return undefined
  const checked = written !== undefined && filters.restricts(table)
  // A statement does not see its own changes.
  if (checked && filters.scopesMayRead(table)) return undefined
  const foreignKeys = checked ? writtenForeignKeys(call, table, written) : []
  // On a database that is not remote, its own error for a missing parent would come before the check.
  if (!isRemote && foreignKeys.length > 0) return undefined
  const check = checked ? filters.writeCondition(table, foreignKeys) : undefined
  const id = foreignKeys.length > 0 ? JSON.stringify(foreignKeys.map(({ name }) => name)) : ''
  if (!request) return check && { id, check }

  const { target, query, deleted } = request
  const { keys, versions } = target
  // An expression must see what was committed while the write waited for its locks.
  if (
    versions?.includes(null) ||
    (written?.computed?.size && [...written.computed.values()].some(readsOtherRows))
  )
    return undefined
  if (keys && !query) {
    const where = filters.condition(table, deleted)
    if (keys.length === 1) return { id: id ? id + deleted : (deleted ?? ''), check, versions, where }
    const lockingFirst = lockingSelect(call, table, request, written)
    return { id: `${id}${deleted} list`, check, versions, where, lockingFirst }
  }

  // Locks are taken in key order unless there is a limit, and a limit comes before the keys.
  const isOrderKept = isLimited(query) ? !keys : !query?.orderBy
  if (versions || !isOrderKept || (query && !decidesByOwnRow(query))) return undefined
  const locking = lockingSelect(call, table, request, written)
  return { id: `${id}${deleted} locks ${keys ? 'keys' : 'all'}`, check, locking }
}

const lockingSelect =
  (call: Call, table: Table, { target, query, deleted }: WriteRequest, written?: Written) =>
  (keys: Slot): OperationNode => {
    const selection = {
      ...selectionOf(call, table, undefined, query, deleted),
      match: target.keys && { columns: table.key, keys },
    }
    return selectForUpdate(call.engine.model, selection, table.key, written ? 'ForNoKeyUpdate' : 'ForUpdate')
  }

const isSubquery = (node: OperationNode): boolean =>
  SelectQueryNode.is(node) || (RawNode.is(node) && node.sqlFragments.some((sql) => /\bselect\b/i.test(sql)))

const readsOtherRows = memo((node: OperationNode) => someNode(node, isSubquery))

/** After waiting for a lock, the database checks the locked row again, but not the other rows that the query read. */
const decidesByOwnRow = memo((query: SelectQueryNode): boolean => {
  const { joins, groupBy, having, distinctOn, where, orderBy, selections } = query
  const isPlain = !joins && !groupBy && !having && !distinctOn && !query.with && !ordersByWindow(query)
  return isPlain && !someNode([where, orderBy, selections], isSubquery)
})

/** Returns the written rows, or undefined if nothing was written and steps must follow. */
export function* inOneStatement(
  call: Call,
  table: Table,
  guard: Guard,
  action: (writer: Writer, call: WriteCall) => Eventually<Entity[]>,
  needsRow = guard.versions !== undefined,
): Steps<Entity[] | undefined> {
  const { engine, transaction, filters, values, isLast } = call
  yield* wait(transaction.begin())
  return yield* wait(
    engine.use(transaction, ({ writer }) =>
      writer.attempt(table, () =>
        // Only steps can tell a stale row from a missing one.
        andThen(action(writer, { transaction, filters, values, isLast, guard }), (rows) =>
          needsRow && rows.length === 0 ? undefined : rows,
        ),
      ),
    ),
  )
}
