// The three ways to write stored rows: one change to all, each row its own values, and deleting.
import type { Change, Values, WriteCall, Writer } from '../../engine/driver.js'
import { keyOfValues } from '../../engine/write-sql.js'
import type { Table } from '../../schema/model.js'
import type { Entity, KeyValue } from '../../schema/values.js'
import type { LockStrength } from '../../selection/lock.js'
import { inOrderOf, rowsByKey } from '../../selection/match-keys.js'
import { readRows } from '../../selection/run.js'
import { selectionOf } from '../../selection/selection.js'
import type { Target } from '../../selection/target.js'
import { wait, type Eventually, type Steps } from '../../util/eventually.js'
import type { Call } from '../context.js'
import type { AfterHook } from '../lifecycle.js'
import { requireFound } from '../not-found.js'
import { writeInScope } from './in-scope.js'
import { isSelective, keysOf, lockAndCheckVersions, type WriteRequest } from './lock-and-check.js'
import { guardOf, inOneStatement } from './one-statement.js'
import { checkParents, type Written } from './tenant-keys.js'
import { afterWrite } from './write.js'

/** The keys of the rows to write, in the order of the result. */
function* selectKeys(
  call: Call,
  table: Table,
  request: WriteRequest,
  strength: LockStrength,
): Steps<{ keys: readonly KeyValue[]; selected: boolean }> {
  if (!isSelective(call, table, request)) return { keys: request.target.keys!, selected: false }
  return { keys: keysOf(table, yield* lockAndCheckVersions(call, table, request, strength)), selected: true }
}

/** Tries a selective write as one statement. `action` gets the target's keys. */
function* tryOneStatement(
  call: Call,
  table: Table,
  request: WriteRequest,
  written: Written | undefined,
  action: (writer: Writer, keys: readonly KeyValue[], call: WriteCall) => Eventually<Entity[]>,
): Steps<Entity[] | undefined> {
  const { keys } = request.target
  const guard = isSelective(call, table, request) ? guardOf(call, table, { request, written }) : undefined
  const rows =
    guard && (yield* inOneStatement(call, table, guard, (writer, it) => action(writer, keys ?? [], it)))
  return rows && keys ? inOrderOf(table.key, keys, rows) : rows
}

/** Makes one change to the selected rows. */
export function* changeRows(
  call: Call,
  table: Table,
  request: WriteRequest,
  change: Change,
): Steps<Entity[]> {
  const { values, expressions } = change
  const isEmpty = !table.version && expressions.size === 0 && values.every((value) => value === undefined)
  const written = { rows: [values], isUpdate: true, computed: expressions }
  const done =
    !isEmpty &&
    (yield* tryOneStatement(call, table, request, written, (writer, keys, it) =>
      writer.change(table, keys, change, it),
    ))
  if (done) return done

  const { keys, selected } = yield* selectKeys(call, table, request, 'ForNoKeyUpdate')
  if (keys.length === 0) return []
  if (isEmpty) return yield* wait(readAgain(call, table, keys))
  const foreignKeys = yield* checkParents(call, table, written, () => keys)
  const rows = yield* writeInScope(call, table, (writer, it) => writer.change(table, keys, change, it), {
    keys,
    selected,
    foreignKeys,
  })
  return inOrderOf(table.key, keys, rows)
}

export function* deleteRows(call: Call, table: Table, request: WriteRequest): Steps<Entity[]> {
  const done = yield* tryOneStatement(call, table, request, undefined, (writer, keys, it) =>
    writer.delete(table, keys, it),
  )
  if (done) return done

  const { keys, selected } = yield* selectKeys(call, table, request, 'ForUpdate')
  if (keys.length === 0) return []
  const rows = yield* writeInScope(call, table, (writer, within) => writer.delete(table, keys, within), {
    selected,
    deletes: true,
  })
  return inOrderOf(table.key, keys, rows)
}

/** Writes each selected row its own values. `rows` are in the order of the target's keys. */
export function* updateRows(
  call: Call,
  table: Table,
  request: WriteRequest,
  rows: readonly Values[],
): Steps<Entity[]> {
  const keys = request.target.keys!
  const done =
    !request.query &&
    rows.every((row) => writes(table, row)) &&
    (yield* tryOneStatement(call, table, request, { rows, isUpdate: true }, (writer, _, it) =>
      writer.update(table, rows, it),
    ))
  if (done) return done

  if (!isSelective(call, table, request))
    return inOrderOf(table.key, keys, yield* updateLocked(call, table, rows, false))
  const locked = yield* lockAndCheckVersions(call, table, request, 'ForNoKeyUpdate')
  const paired = rowsByKey(table.key, keys, locked)
  const updated = yield* updateLocked(
    call,
    table,
    rows.filter((_, i) => paired[i]),
    true,
  )
  return inOrderOf(table.key, keysOf(table, locked), updated)
}

/** Writes rows that hold their keys. One with nothing to write is only read. */
export function* updateLocked(
  call: Call,
  table: Table,
  rows: readonly Values[],
  selected: boolean,
): Steps<Entity[]> {
  const keyOf = (row: Values): KeyValue => keyOfValues(table, row)
  const idle = rows.filter((row) => !writes(table, row)).map(keyOf)
  const busy = idle.length > 0 ? rows.filter((row) => writes(table, row)) : rows
  if (idle.length > 0) call = { ...call, isLast: false }
  let written: Entity[] = []
  if (busy.length > 0) {
    const foreignKeys = yield* checkParents(call, table, { rows: busy, isUpdate: true }, (row) => [
      keyOf(row),
    ])
    const keys = call.filters.restricts(table) ? busy.map(keyOf) : undefined
    written = yield* writeInScope(call, table, (writer, within) => writer.update(table, busy, within), {
      keys,
      selected,
      foreignKeys,
    })
  }
  return idle.length > 0 ? written.concat(yield* wait(readAgain(call, table, idle))) : written
}

/** Whether an update has anything to write. The row holds its key. */
export const writes = (table: Table, row: Values): boolean =>
  table.version !== undefined || row.findLastIndex((value) => value !== undefined) >= table.key.length

const readAgain = (call: Call, table: Table, keys: readonly KeyValue[]): Eventually<Entity[]> =>
  readRows(call, selectionOf(call, table, keys), table.columns)

/** Runs a write to stored rows, then its hook, and returns the call's result. */
export function* finishWrite(
  call: Call,
  table: Table,
  verb: string,
  target: Target,
  hook: AfterHook | undefined,
  writing: Steps<Entity[]>,
): Steps<unknown> {
  const rows = yield* writing
  if (target.one) requireFound(verb, table, target, rows)
  yield* wait(afterWrite(call, table, hook, rows))
  return target.one ? rows[0] : rows
}
