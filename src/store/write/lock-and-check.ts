import type { SelectQueryNode } from 'kysely'
import { keyOfEntity } from '../../engine/keys.js'
import { StaleEntityError } from '../../errors.js'
import { quote, type Table } from '../../schema/model.js'
import type { Canonical, Entity, KeyValue } from '../../schema/values.js'
import { lockRows, type LockStrength } from '../../selection/lock.js'
import { rowsByKey } from '../../selection/match-keys.js'
import type { Deleted } from '../../selection/row-filters.js'
import { selectionOf } from '../../selection/selection.js'
import type { Target } from '../../selection/target.js'
import { wait, type Steps } from '../../util/eventually.js'
import type { Call } from '../context.js'

/** The stored rows that a write is for. */
export interface WriteRequest {
  readonly target: Target
  readonly query?: SelectQueryNode
  readonly deleted?: Deleted
}

/** Whether anything but the keys decides which rows are written. */
export const isSelective = (call: Call, table: Table, { target, query, deleted }: WriteRequest): boolean =>
  !target.keys ||
  (target.keys.length > 0 &&
    (query !== undefined || target.versions !== undefined || call.filters.hides(table, deleted)))

/** Locks the rows that a write acts on, and checks the versions that its entities carry. Returns them in result order. */
export function* lockAndCheckVersions(
  call: Call,
  table: Table,
  request: WriteRequest,
  strength: LockStrength,
): Steps<Entity[]> {
  const { target, query, deleted } = request
  const { keys, versions, given } = target
  yield* wait(call.transaction.begin())
  const columns = versions ? [...table.key, table.version!] : table.key
  const rows = yield* wait(lockRows(call, selectionOf(call, table, keys, query, deleted), columns, strength))
  if (versions) {
    const paired = rowsByKey(table.key, keys!, rows)
    requireFresh(
      table,
      given.filter((_, i) => paired[i] && isStale(table, versions[i], paired[i])),
    )
  }
  return rows
}

export const keysOf = (table: Table, rows: readonly Entity[]): KeyValue[] =>
  rows.map((row) => keyOfEntity(table.key, row))

export const isStale = ({ version }: Table, carried: Canonical | undefined, stored: Entity): boolean =>
  carried !== undefined && carried !== stored[version!.field]

/** `keys` are those of the stale entities, as users see them. */
export function requireFresh(table: Table, keys: readonly unknown[]): void {
  if (keys.length === 0) return
  throw new StaleEntityError(
    `${keys.length === 1 ? 'An entity' : `${keys.length} entities`} of ${quote(table.id)} carried a version that ` +
      'the row no longer has (see `keys`), and nothing was written. Read again, and repeat the change.',
    { table: table.id, columns: [table.version!.field], keys },
  )
}
