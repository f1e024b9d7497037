import type { Writer } from '../../engine/driver.js'
import { keyOfEntity } from '../../engine/keys.js'
import { ReadOnlyError, ScopeViolationError } from '../../errors.js'
import { quote, type Table } from '../../schema/model.js'
import type { Entity } from '../../schema/values.js'
import { visibleRows } from '../../selection/row-filters.js'
import { countRows } from '../../selection/run.js'
import { byKeys, POSITION, type Selection } from '../../selection/selection.js'
import { andThen, type Eventually } from '../../util/eventually.js'
import type { Call, Context } from '../context.js'
import type { AfterHook } from '../lifecycle.js'
import { parseShape } from '../shape.js'

export function requireWritable(table: Table, verb: string): void {
  if (!table.view && (!table.appendOnly || verb === 'create')) return
  throw new ReadOnlyError(
    `${verb} was called on ${quote(table.id)}, which is ` +
      (table.view ? 'a view. Write to its tables.' : 'append-only. Only create can write to it.'),
  )
}

/**
 * Runs a write, all or nothing. Its transaction is begun only by a step that needs one, so a write that is one
 * statement stays one round trip.
 */
export function write<T>(
  context: Context,
  table: Table | undefined,
  work: (call: Call) => Promise<T>,
): Promise<T> {
  const { engine, actor } = context
  return engine.transact(context.transaction, { implicit: true, table, actor }, (transaction) => {
    const call = { ...context, transaction }
    // History records the actor per transaction, so even one statement needs one.
    return actor === undefined ? work(call) : andThen(transaction.begin(), () => work(call))
  })
}

/** Runs the user's code so that its calls join the write's transaction. */
export async function runUserCode<T>(call: Call, code: (store: object) => Eventually<T>): Promise<T> {
  await call.transaction.begin()
  return call.engine.enter(call.transaction, () => code(call.toStore(call)))
}

/** Writes rows, then checks that they are still in scope. */
export async function writeInScope(
  call: Call,
  table: Table,
  action: (writer: Writer, ensureTransaction: Call['transaction']['begin']) => Promise<Entity[]>,
  { removes = false } = {},
): Promise<Entity[]> {
  const { transaction, engine, filters, lifecycles } = call
  const checked = !removes && filters.scopes.has(table)
  const { computed, afterCreate, afterUpdate, afterDestroy } = lifecycles(table)
  // What follows the statement may still fail the call.
  if (checked || computed.size > 0 || afterCreate || afterUpdate || afterDestroy) await transaction.begin()
  const rows = await engine.use(transaction, (connection) => action(connection.writer, transaction.begin))
  if (
    checked &&
    rows.length > 0 &&
    (await countRows(call, await asWritten(call, table, rows))) < rows.length
  ) {
    throw new ScopeViolationError(
      `A write would leave a row of ${quote(table.id)} outside the store's scope, and was undone. ` +
        'Give values that the scope allows.',
    )
  }
  return rows
}

/** Selects those of the written rows that are in scope. */
async function asWritten(call: Call, table: Table, rows: readonly Entity[]): Promise<Selection> {
  const { filters, engine, transaction } = call
  if (table.key.length > 0) {
    const keys = rows.map((row) => keyOfEntity(table.key, row))
    return { table, filters, deleted: 'include', match: byKeys(table, keys) }
  }
  const values = rows.map((row) => table.columns.map((column) => keyOfEntity([column], row)))
  const copies = await engine.use(transaction, ({ writer }) => writer.virtualRows(table, values, POSITION))
  return { table, filters, virtualRows: visibleRows({ ...filters, deleted: 'include' }, table, copies) }
}

/** Adds computed fields, and shows the rows to the after hook. */
export async function afterWrite(
  call: Call,
  table: Table,
  hook: AfterHook | undefined,
  rows: Entity[],
): Promise<Entity[]> {
  const { finish } = parseShape(call, table, {})
  if (finish) rows.forEach(finish)
  if (hook && rows.length > 0) await runUserCode(call, (store) => hook([...rows], store))
  return rows
}
