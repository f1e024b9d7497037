import { checkOptions, isRecord } from '../engine/options.js'
import { sortOf } from '../engine/values/misfit.js'
import { InvalidArgumentError } from '../errors.js'
import { quote } from '../schema/model.js'
import { isQuery } from '../selection/query.js'
import type { Deleted, Sight } from '../selection/sight.js'
import type { Context, Extension } from './context.js'
import { databaseOf } from './database.js'
import { extended, repository } from './repository.js'
import { transaction } from './transaction.js'
import { METHODS } from './verbs.js'

const contexts = new WeakMap<object, Context>()

/** What is behind a store; nothing for any other value. */
export const contextOf = (store: unknown): Context | undefined => contexts.get(store as object)

/** The object that users hold. Its methods are closures, so they can be passed around on their own. */
export function toStore(context: Context): object {
  const close = (): Promise<void> => context.engine.close()
  const store: Record<PropertyKey, unknown> = {
    transaction: (code: unknown, options?: object) => transaction(context, code, options),
    repository: (id: string) => repository(context, id),
    scope: (conditions: unknown) => toStore({ ...context, scoped: true, sight: scoped(context, conditions) }),
    with: (options: unknown) => toStore(adjusted(context, options)),
    extend: (extension: Extension) => toStore({ ...context, extensions: [...context.extensions, extension] }),
    close,
    [Symbol.asyncDispose]: close,
  }
  for (const [name, method] of METHODS)
    store[name] = (id: string, ...given: unknown[]) => method(context, id, given)
  // Plain Kysely would see past a scope.
  if (!context.scoped) {
    let db: unknown
    Object.defineProperty(store, 'db', {
      get: () => (db ??= databaseOf(context)),
      enumerable: true,
      configurable: true,
    })
  }
  // Extensions are applied anew, so that their methods keep to a derived store's scope and transaction.
  const whole = context.extensions.reduce(extended, store)
  contexts.set(whole, context)
  return whole
}

function scoped({ engine, sight }: Context, conditions: unknown): Sight {
  if (!isRecord(conditions)) {
    throw new InvalidArgumentError(
      "scope takes a condition for each table, as in { doc: (eb) => eb('tenant_id', '=', 7) }.",
    )
  }
  const scopes = new Map(sight.scopes)
  for (const [id, condition] of Object.entries(conditions)) {
    const table = engine.model.table(id)
    if (!isQuery(condition)) {
      throw new InvalidArgumentError(
        `The scope of ${quote(id)} is ${sortOf(condition)}. It takes (eb) => eb(…).`,
        { table: id },
      )
    }
    scopes.set(table, [...(scopes.get(table) ?? []), condition])
  }
  return { ...sight, scopes }
}

function adjusted(context: Context, options: unknown): Context {
  checkOptions('with', options, ['deleted'])
  const { deleted = context.sight.deleted } = options as { deleted?: Deleted }
  if (!['exclude', 'include', 'only'].includes(deleted)) {
    throw new InvalidArgumentError("`deleted` takes 'include', 'only' or 'exclude'.")
  }
  return { ...context, sight: { ...context.sight, deleted } }
}
