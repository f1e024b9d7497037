import { traced } from '../engine/tracing.js'
import { InvalidArgumentError } from '../errors.js'
import { quote } from '../schema/model.js'
import { isQuery } from '../selection/query.js'
import type { Deleted, RowFilters } from '../selection/row-filters.js'
import { describeType } from '../util/describe-type.js'
import { checkOptions, isRecord } from '../util/options.js'
import type { Context, Extension } from './context.js'
import { databaseOf } from './database.js'
import { parseMoment } from './history/periods.js'
import { parseActor, revisions } from './history/revisions.js'
import { undo } from './history/undo.js'
import { METHODS } from './methods.js'
import { extended, repository } from './repository.js'
import { runTransaction } from './transaction.js'
import { isTransientContext, transientContext } from './transient/items.js'
import { scopeOfItems } from './transient/scopes.js'

const contexts = new WeakMap<object, Context>()

/** A store's context, or undefined for any other value. */
export const contextOf = (store: unknown): Context | undefined => contexts.get(store as object)

/** The object that users hold. Its methods are closures, so they can be passed around on their own. */
export function toStore(context: Context): object {
  const close = (): Promise<void> => context.engine.close()
  const call = <T>(name: string, work: () => Promise<T>): Promise<T> =>
    traced(context.engine, name, undefined, work)
  const store: Record<PropertyKey, unknown> = {
    transaction: (code: unknown, options?: object) =>
      call('transaction', () => runTransaction(context, code, options)),
    repository: (id: string) => repository(context, id),
    scope: (conditions: unknown) =>
      toStore({ ...context, scoped: true, filters: scoped(context, conditions) }),
    with: (options: unknown) => toStore(adjusted(context, options)),
    extend: (extension: Extension) => toStore({ ...context, extensions: [...context.extensions, extension] }),
    asOf: (moment: unknown) => toStore({ ...context, moment: parseMoment('asOf', moment) }),
    close,
    [Symbol.asyncDispose]: close,
  }
  for (const [name, method] of METHODS)
    store[name] = (id: string, ...given: unknown[]) => method(context, id, given)
  // `revisions`, `undo` and `db` would bypass a scope.
  if (!context.scoped) {
    store.revisions = (options?: object) => call('revisions', () => revisions(context, options))
    store.undo = (revision: unknown) => call('undo', () => undo(context, revision))
  }
  if (!context.scoped && context.moment === undefined) {
    let db: unknown
    Object.defineProperty(store, 'db', {
      get: () => (db ??= databaseOf(context)),
      enumerable: true,
      configurable: true,
    })
  }
  if (context.moment === undefined) {
    let items: object | undefined
    Object.defineProperty(store, 'transient', {
      get: () => (items ??= toStore(transientContext(context))),
      configurable: true,
    })
  }
  // Extensions are applied anew, so that their methods keep to a derived store's scope and transaction.
  const whole = context.extensions.reduce(extended, store)
  contexts.set(whole, context)
  return whole
}

function scoped(context: Context, conditions: unknown): RowFilters {
  const { engine, filters } = context
  if (!isRecord(conditions)) {
    throw new InvalidArgumentError(
      "scope takes a condition for each table, as in { doc: (eb) => eb('tenant_id', '=', 7) }.",
    )
  }
  const scopes = new Map(filters.scopes)
  for (const [id, condition] of Object.entries(conditions)) {
    const table = engine.model.table(id)
    if (!isQuery(condition)) {
      throw new InvalidArgumentError(
        `The scope of ${quote(id)} is ${describeType(condition)}. It takes (eb) => eb(…).`,
        { table: id },
      )
    }
    const scope = isTransientContext(context) ? scopeOfItems(table, condition) : condition
    scopes.set(table, [...(scopes.get(table) ?? []), scope])
  }
  return { ...filters, scopes }
}

function adjusted(context: Context, options: unknown): Context {
  checkOptions('with', options, ['actor', 'deleted'])
  const { deleted = context.filters.deleted, actor = context.actor ?? null } = options as {
    deleted?: Deleted
    actor?: unknown
  }
  if (!['exclude', 'include', 'only'].includes(deleted)) {
    throw new InvalidArgumentError("`deleted` takes 'include', 'only' or 'exclude'.")
  }
  return { ...context, filters: { ...context.filters, deleted }, actor: parseActor(actor) ?? undefined }
}
