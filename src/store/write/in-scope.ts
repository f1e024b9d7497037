import { fragment } from '../../engine/compiler/fragment.js'
import type { WriteCall, Writer } from '../../engine/driver.js'
import { identityOf, keyOfEntity } from '../../engine/keys.js'
import { outOfScope } from '../../engine/write-sql.js'
import { ForeignKeyViolationError, SchemaMismatchError } from '../../errors.js'
import { quote, type Relation, type Table } from '../../schema/model.js'
import type { Entity, KeyValue } from '../../schema/values.js'
import type { Build } from '../../selection/prepare.js'
import { runOnSelection } from '../../selection/run.js'
import { POSITION, selectionOf, type Selection } from '../../selection/selection.js'
import { wait, type Eventually, type Steps } from '../../util/eventually.js'
import type { Call } from '../context.js'
import { keysOf } from './lock-and-check.js'
import { foreignParent } from './tenant-keys.js'
import { inSavepoint } from './write.js'

export type WriteAction = (writer: Writer, call: WriteCall) => Eventually<Entity[]>

export interface WriteChecks {
  /** The keys of the stored rows that are written. */
  readonly keys?: readonly KeyValue[]
  /** A query, a version or the filters chose those rows. */
  readonly selected?: boolean
  /** The rows are deleted, so they need not stay in scope. */
  readonly deletes?: boolean
  /** Foreign keys that must stay within the tenant, and whose values only the database knows. */
  readonly foreignKeys?: readonly Relation[]
  readonly keepsSequences?: boolean
}

const NONE = Object.freeze([])

/** Writes rows, then checks that they are still in scope. */
export function* writeInScope(
  call: Call,
  table: Table,
  action: WriteAction,
  { keys, selected, deletes, foreignKeys = NONE, keepsSequences }: WriteChecks,
): Steps<Entity[]> {
  const checked = !deletes && call.filters.restricts(table)
  const isLast = call.isLast && !checked
  // What follows the statement may still fail the call.
  if (!isLast) yield* wait(call.transaction.begin())
  const rows = yield* wait(
    withinTenant(call, table, foreignKeys, ({ engine, transaction, filters, values }) =>
      engine.use(transaction, ({ writer }) =>
        action(writer, { transaction, filters, values, isLast, keepsSequences }),
      ),
    ),
  )
  if (selected && rows.length > 1) requireOneRowPerKey(table, rows)
  if (checked) yield* requireInScope(call, table, rows, foreignKeys, keys)
  return rows
}

/** A missing parent must look like another tenant's, or a tenant could probe for the keys of others. */
export function withinTenant<T>(
  call: Call,
  table: Table,
  foreignKeys: readonly Relation[],
  work: (call: Call) => Eventually<T>,
): Eventually<T> {
  if (foreignKeys.length === 0) return work(call)
  return inSavepoint(call, work, (error) =>
    Promise.reject(error instanceof ForeignKeyViolationError ? foreignParent(table, foreignKeys) : error),
  )
}

/** Rows are written by key, which also reaches a row that was not selected if it has the same key. */
function requireOneRowPerKey(table: Table, rows: readonly Entity[]): void {
  if (new Set(rows.map((row) => identityOf(keyOfEntity(table.key, row)))).size === rows.length) return
  throw new SchemaMismatchError(
    `Several rows of ${quote(table.id)} have the same key, so the write could not keep to those that it selected, and ` +
      'was undone. No constraint keeps a key unique if the config gave it, or across tables that inherit.',
    { columns: table.key.map(({ field }) => field) },
  )
}

/** `keys` are those that the write was meant for. A trigger may have changed such a row without returning it. */
export function* requireInScope(
  call: Call,
  table: Table,
  rows: readonly Entity[],
  foreignKeys: readonly Relation[],
  keys: readonly KeyValue[] = NONE,
): Steps<void> {
  if (rows.length === 0 && keys.length === 0) return
  const selection =
    table.key.length === 0
      ? yield* asVirtualRows(call, table, rows)
      : selectionOf(
          call,
          table,
          rows.length === keys.length ? keysOf(table, rows) : [...keysOf(table, rows), ...keys],
        )
  const purpose =
    foreignKeys.length === 0 ? 'in scope' : `in scope ${JSON.stringify(foreignKeys.map((it) => it.name))}`
  const [[stored, allowed, linked]] = yield* wait(
    runOnSelection(call, selection, purpose, countAllowed(foreignKeys)),
  )
  const passes = (count: unknown): boolean => count === stored && Number(count) >= rows.length
  if (passes(allowed)) return
  if (foreignKeys.length > 0 && !passes(linked)) throw foreignParent(table, foreignKeys)
  throw outOfScope(table)
}

const countAllowed =
  (foreignKeys: readonly Relation[]): Build =>
  ({ table, filters, match, virtualRows }) =>
    fragment((compiler) => {
      const counts = (foreignKeys.length > 0 ? [filters, filters.tenantsOnly] : [filters]).map(
        (it) => `count(case when ${compiler.text(it.writeCondition(table, foreignKeys)!)} then 1 end)`,
      )
      const rows = virtualRows
        ? `${compiler.text(virtualRows)} as ${table.alias}`
        : `${table.sql} where ${compiler.matchAny(table, table.key, match!.keys)}`
      return `select count(*), ${counts.join(', ')} from ${rows}`
    })

/** Rows without a key cannot be found again, so their returned values are checked. */
function* asVirtualRows(call: Call, table: Table, rows: readonly Entity[]): Steps<Selection> {
  const values = rows.map((row) => table.columns.map((column) => keyOfEntity([column], row)))
  const virtualRows = yield* wait(
    call.engine.use(call.transaction, ({ writer }) => writer.virtualRows(table, values, POSITION)),
  )
  return { ...selectionOf(call, table), virtualRows }
}
