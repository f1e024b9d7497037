import type { Engine } from '../../engine/engine.js'
import { openMemory } from '../../engine/sqlite/memory.js'
import { InvalidArgumentError } from '../../errors.js'
import { Model, type Table } from '../../schema/model.js'
import type { Rules } from '../../selection/description.js'
import { tenantPolicy } from '../../selection/tenant-policy.js'
import { memo } from '../../util/memo.js'
import type { Context, Items } from '../context.js'
import type { BeforeHook, Lifecycle, Lifecycles } from '../lifecycle.js'
import { defaultOf } from './defaults.js'
import { FLAG } from './flag.js'
import { checkKeepsItems, schemaOfItems } from './schema.js'
import { scopeOfItems } from './scopes.js'

/** Undefined unless one of the `configured` tables keeps transient items. */
export function openItems(
  stored: Engine,
  lifecycles: Lifecycles,
  configured: readonly string[],
  busyTimeout?: number,
): Items | undefined {
  const keeping = configured
    .map((id) => stored.model.table(id))
    .filter((table) => lifecycles(table).transient)
  if (keeping.length === 0) return undefined
  keeping.forEach(checkKeepsItems)
  const model = new Model(schemaOfItems(stored.model, (table) => keeping.includes(table)))
  const engine = openMemory(model, defaultOf, busyTimeout)
  stored.closeWith(engine)
  return {
    engine,
    lifecycles: memo((table: Table) => withFlag(lifecycles(stored.model.table(table.id)))),
    rulesOf: memo(({ scopes, tenants, deleted }: Rules) => {
      const translated = Array.from(scopes, ([{ id }, conditions]) => {
        const table = model.table(id)
        return [
          table,
          conditions.map(({ condition, layer }) => ({ condition: scopeOfItems(table, condition), layer })),
        ] as const
      })
      const inMemory = tenants.map(({ policy, value }) => ({
        policy: tenantPolicy(model, policy.field, policy.shared),
        value,
      }))
      return { scopes: new Map(translated), tenants: inMemory, deleted }
    }),
  }
}

/** Results and hooks see the flag, and no column holds it. */
function withFlag(lifecycle: Lifecycle): Lifecycle {
  const showing = (hook?: BeforeHook): BeforeHook | undefined =>
    hook && ((values, store) => hook({ ...values, [FLAG]: true }, store))
  return {
    ...lifecycle,
    beforeCreate: showing(lifecycle.beforeCreate),
    beforeUpdate: showing(lifecycle.beforeUpdate),
    computed: new Map([[FLAG, () => true], ...lifecycle.computed]),
  }
}

export const isTransientContext = ({ engine, items }: Context): boolean => engine === items?.engine

/** The same context for the in-memory engine, outside any transaction. */
export function transientContext(context: Context): Context {
  if (isTransientContext(context)) return context
  if (!context.items) {
    throw new InvalidArgumentError(
      'No table keeps transient items. Give one the option, as in createStore({ tables: { person: { transient: true } } }).',
    )
  }
  const { engine, lifecycles, rulesOf } = context.items
  return {
    ...context,
    engine,
    lifecycles,
    rules: rulesOf(context.rules),
    transaction: undefined,
    actor: undefined,
  }
}
