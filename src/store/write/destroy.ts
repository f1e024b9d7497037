import type { Change } from '../../engine/driver.js'
import { storageEncoder } from '../../engine/values/canonical.js'
import { NO_EXPRESSIONS } from '../../engine/write-sql.js'
import { InvalidArgumentError } from '../../errors.js'
import { quote, type Table } from '../../schema/model.js'
import type { Deleted } from '../../selection/row-filters.js'
import { parseWriteTarget, requireKey } from '../../selection/target.js'
import type { Eventually, Steps } from '../../util/eventually.js'
import { describeCall, type Call, type Context } from '../context.js'
import { changeRows, deleteRows, finishWrite } from './stored-rows.js'
import { conventionValues } from './values.js'
import { endsWithWrite, requireWritable, write } from './write.js'

/** What differs between `destroy`, `purge` and `restore`. */
interface DeleteVariant {
  readonly verb: string
  readonly hook: 'afterDestroy' | 'afterUpdate'
  readonly deleted?: Deleted
  /** Without one, the rows are deleted for good. */
  readonly change?: (table: Table) => Change
}

export function destroy(context: Context, table: Table, given: readonly unknown[]): Eventually<unknown> {
  const change = table.deletedAt && markDeleted
  return perform(context, table, given, { verb: 'destroy', hook: 'afterDestroy', change })
}

export function purge(context: Context, table: Table, given: readonly unknown[]): Eventually<unknown> {
  // A store that sees only deleted rows purges only those.
  const deleted = context.rules.deleted === 'only' ? 'only' : 'include'
  return perform(context, table, given, { verb: 'purge', hook: 'afterDestroy', deleted })
}

export function restore(context: Context, table: Table, given: readonly unknown[]): Eventually<unknown> {
  return perform(context, table, given, {
    verb: 'restore',
    hook: 'afterUpdate',
    deleted: 'only',
    change: clearDeleted,
  })
}

function perform(
  context: Context,
  table: Table,
  given: readonly unknown[],
  { verb, hook, deleted, change }: DeleteVariant,
): Eventually<unknown> {
  const description = describeCall(context, table)
  requireWritable(context, table, verb)
  if (change && !table.deletedAt) {
    throw new InvalidArgumentError(
      `${verb} needs soft delete, and ${quote(table.id)} has none. Give it \`deletedAt\` in the generator's config.`,
    )
  }
  requireKey(table, verb)
  const lifecycle = context.lifecycles(table)
  const target = parseWriteTarget(table, lifecycle.extras, given[0])
  const request = { target, query: description.query(table, given[1], true), deleted }
  const work = (call: Call): Steps<unknown> =>
    finishWrite(
      call,
      table,
      verb,
      target,
      lifecycle[hook],
      change ? changeRows(call, table, request, change(table)) : deleteRows(call, table, request),
    )
  return write(context, table, description, work, endsWithWrite(lifecycle, lifecycle[hook]))
}

/** A row that is already soft-deleted keeps its `deletedAt`. */
function markDeleted(table: Table): Change {
  const now = new Date()
  const column = table.deletedAt!
  const values = conventionValues(table, 'update', now).with(column.index, storageEncoder(column)(now))
  return { values, expressions: NO_EXPRESSIONS, ifNull: column }
}

function clearDeleted(table: Table): Change {
  return {
    values: conventionValues(table, 'update').with(table.deletedAt!.index, null),
    expressions: NO_EXPRESSIONS,
  }
}
