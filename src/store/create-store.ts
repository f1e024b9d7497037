import { CONNECTION_OPTIONS, openEngine, type EngineOptions } from '../engine/open.js'
import { InvalidArgumentError } from '../errors.js'
import { checkOptions } from '../util/options.js'
import { parseLifecycles } from './lifecycle.js'
import { toStore } from './store.js'
import { openItems } from './transient/items.js'
import type { CreateStore } from './types/create-store.js'

interface StoreOptions extends EngineOptions {
  readonly tables?: unknown
  readonly emptyRead?: 'all' | 'none'
}

function open(options: StoreOptions): object {
  checkOptions('createStore', options, [...CONNECTION_OPTIONS, 'tables', 'emptyRead'])
  const { schema, tables, emptyRead = 'all' } = options
  if (schema === undefined) {
    throw new InvalidArgumentError(
      'createStore needs `schema`. Run `kysely-store generate`, and import it from that file.',
    )
  }
  if (emptyRead !== 'all' && emptyRead !== 'none')
    throw new InvalidArgumentError("`emptyRead` takes 'all' or 'none'.")
  const engine = openEngine(options)
  const lifecycles = parseLifecycles(engine.model, tables)
  return toStore({
    engine,
    // Every field is present, since copying an object is many times faster if no field is added to the copy.
    transaction: undefined,
    scoped: false,
    actor: undefined,
    moment: undefined,
    rules: { scopes: new Map(), tenants: [], deleted: 'exclude' },
    lifecycles,
    items: openItems(engine, lifecycles, Object.keys(tables ?? {}), options.busyTimeout),
    emptyRead,
    extensions: [],
    toStore,
  })
}

// The core is untyped. This cast is the only place that joins it to the public types.
/**
 * Makes the store for a generated schema. It connects on first use.
 *
 * @example
 * const store = createStore({ schema, url: process.env.DATABASE_URL ?? 'app.db' })
 */
export const createStore = open as unknown as CreateStore
