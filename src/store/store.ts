import { traced } from '../engine/tracing.js'
import type { Context, Extension } from './context.js'
import { databaseOf } from './database.js'
import { withOptions, withScopes, withTenant } from './derive.js'
import { parseMoment } from './history/periods.js'
import { revisions } from './history/revisions.js'
import { undo } from './history/undo.js'
import { METHODS } from './methods.js'
import { extended, repository } from './repository.js'
import { runOutside, runTransaction } from './transaction.js'
import { transientContext } from './transient/items.js'

/** Keeps a store's context where its holder cannot reach it, and makes `transient` on first use. */
class Store {
  readonly #context: Context
  #transient?: object;

  [member: PropertyKey]: unknown

  constructor(context: Context) {
    this.#context = context
  }

  get transient(): object | undefined {
    if (this.#context.moment !== undefined) return undefined
    return (this.#transient ??= toStore(transientContext(this.#context)))
  }

  static contextOf(store: unknown): Context | undefined {
    return typeof store === 'object' && store !== null && #context in store ? store.#context : undefined
  }
}

/** A store's context, or undefined for any other value. */
export const { contextOf } = Store
// A store's holder can reach its class, and must not get the context from there.
Reflect.deleteProperty(Store, 'contextOf')

/**
 * The object that users hold. Its methods are closures, so they can be passed around on their own. An application
 * makes one for each request, and assigning them by name is many times faster than a loop.
 */
export function toStore(context: Context): object {
  const store = new Store(context)
  store.create = (id: string, ...given: unknown[]) => METHODS.create(context, id, given)
  store.read = (id: string, ...given: unknown[]) => METHODS.read(context, id, given)
  store.readOrThrow = (id: string, ...given: unknown[]) => METHODS.readOrThrow(context, id, given)
  store.update = (id: string, ...given: unknown[]) => METHODS.update(context, id, given)
  store.destroy = (id: string, ...given: unknown[]) => METHODS.destroy(context, id, given)
  store.save = (id: string, ...given: unknown[]) => METHODS.save(context, id, given)
  store.restore = (id: string, ...given: unknown[]) => METHODS.restore(context, id, given)
  store.purge = (id: string, ...given: unknown[]) => METHODS.purge(context, id, given)
  store.ids = (id: string, ...given: unknown[]) => METHODS.ids(context, id, given)
  store.fetch = (id: string, ...given: unknown[]) => METHODS.fetch(context, id, given)
  store.count = (id: string, ...given: unknown[]) => METHODS.count(context, id, given)
  store.exists = (id: string, ...given: unknown[]) => METHODS.exists(context, id, given)
  store.page = (id: string, ...given: unknown[]) => METHODS.page(context, id, given)
  store.scroll = (id: string, ...given: unknown[]) => METHODS.scroll(context, id, given)
  store.stream = (id: string, ...given: unknown[]) => METHODS.stream(context, id, given)
  store.history = (id: string, ...given: unknown[]) => METHODS.history(context, id, given)
  store.revert = (id: string, ...given: unknown[]) => METHODS.revert(context, id, given)
  store.transaction = (code: unknown, options?: object) =>
    traced(context.engine, 'transaction', undefined, () => runTransaction(context, code, options))
  store.outside = (code: unknown) => runOutside(context, code)
  store.repository = (id: string) => repository(context, id)
  store.scope = (conditions: unknown) => toStore(withScopes(context, conditions))
  store.tenant = (fields: unknown, options?: unknown) => toStore(withTenant(context, fields, options))
  store.with = (options: unknown) => toStore(withOptions(context, options))
  store.extend = (extension: Extension) =>
    toStore({ ...context, extensions: [...context.extensions, extension] })
  store.asOf = (moment: unknown) => toStore({ ...context, moment: parseMoment('asOf', moment) })
  store.close = store[Symbol.asyncDispose] = () => context.engine.close()
  if (!context.scoped) addUnscoped(store, context)
  // Extensions are applied anew, so that their methods keep to a derived store's scope and transaction.
  let whole: object = store
  for (const extension of context.extensions) whole = extended(whole, extension, new Store(context))
  return whole
}

/** These would bypass a scope. */
function addUnscoped(store: Store, context: Context): void {
  const { engine } = context
  store.revisions = (options?: object) =>
    traced(engine, 'revisions', undefined, () => revisions(context, options))
  store.undo = (revision: unknown, options?: unknown) =>
    traced(engine, 'undo', undefined, () => undo(context, revision, options))
  if (context.moment !== undefined) return
  let db: unknown
  Object.defineProperty(store, 'db', {
    get: () => (db ??= databaseOf(context)),
    enumerable: true,
    configurable: true,
  })
}
