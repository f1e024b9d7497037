import { doomsTransaction } from '../../engine/failure.js'
import { ReadOnlyError } from '../../errors.js'
import { quote, type Table } from '../../schema/model.js'
import type { Entity } from '../../schema/values.js'
import type { Description, Rules } from '../../selection/description.js'
import { andThen, runSteps, type Eventually, type Steps } from '../../util/eventually.js'
import type { Call, Context } from '../context.js'
import type { AfterHook, Lifecycle } from '../lifecycle.js'
import { withComputed } from '../shape.js'

export function requireWritable(
  { rules }: { readonly rules: Pick<Rules, 'tenants'> },
  table: Table,
  verb: string,
): void {
  const isShared = rules.tenants.some(({ policy }) => !policy.ownershipOf(table))
  if (!isShared && !table.view && (!table.appendOnly || verb === 'create')) return
  const reason = table.view
    ? 'a view. Write to its tables.'
    : isShared
      ? "shared by all tenants. Write to it through a store that is no tenant's."
      : 'append-only. Only create can write to it.'
  throw new ReadOnlyError(`${verb} was called on ${quote(table.id)}, which is ${reason}`)
}

/** Optional fields must be named too, so that none is forgotten. */
type Complete<T> = { [Field in keyof Required<T>]: T[Field] }

/**
 * Runs a write, all or nothing. Its transaction is begun only by a step that needs one, so a write that is one
 * statement stays one round trip.
 */
export function write<T>(
  context: Context,
  table: Table | undefined,
  description: Description,
  work: (call: Call) => Steps<T> | Promise<T>,
  isLast = false,
): Eventually<T> {
  const { engine, actor, rules, scoped, moment, lifecycles, items, emptyRead, extensions, toStore } = context
  const { filters, values } = description.finish()
  return engine.transact(context.transaction, { implicit: true, table, actor }, (transaction) => {
    // A spread that adds fields is many times slower.
    const call: Complete<Call> = {
      engine,
      transaction,
      scoped,
      actor,
      moment,
      rules,
      lifecycles,
      items,
      emptyRead,
      extensions,
      toStore,
      filters,
      values,
      isLast,
    }
    // History records the actor per transaction, so even one statement needs one.
    return andThen(actor === undefined ? undefined : transaction.begin(), () => {
      const working = work(call)
      return working instanceof Promise ? working : runSteps(working)
    })
  })
}

/**
 * Runs steps in a savepoint. If they fail, they are undone, and `recover` may return a result or throw an error of its
 * own. Only a database error that it lets through dooms the transaction.
 */
export async function inSavepoint<T>(
  call: Call,
  work: (call: Call) => Eventually<T>,
  recover: (error: unknown) => Eventually<T>,
): Promise<T> {
  await call.transaction.begin()
  try {
    try {
      return await call.engine.transact(
        call.transaction,
        { table: call.transaction.settings.table },
        (transaction) => andThen(transaction.begin(), () => work({ ...call, transaction })),
      )
    } catch (error) {
      return await recover(error)
    }
  } catch (error) {
    if (doomsTransaction(error)) call.transaction.doom(error)
    throw error
  }
}

/** Runs a hook so that its calls join the write's transaction. Its store has the caller's scopes, and sees live rows. */
export async function runUserCode<T>(call: Call, code: (store: object) => Eventually<T>): Promise<T> {
  const { engine, transaction, rules, toStore } = call
  await transaction.begin()
  return engine.enter(transaction, () => code(toStore({ ...call, rules: { ...rules, deleted: 'exclude' } })))
}

/** Whether `afterWrite` has nothing to do. */
export const endsWithWrite = ({ computed }: Lifecycle, hook: AfterHook | undefined): boolean =>
  !hook && computed.size === 0

/** Adds computed fields, and shows the rows to the after hook. */
export function afterWrite(
  call: Call,
  table: Table,
  hook: AfterHook | undefined,
  rows: Entity[],
): Eventually<Entity[]> {
  const { computed } = call.lifecycles(table)
  if (computed.size > 0) for (const row of rows) withComputed(row, computed)
  return hook && rows.length > 0
    ? runUserCode(call, (store) => hook([...rows], store)).then(() => rows)
    : rows
}
