// The contexts of the stores that `scope`, `tenant` and `with` return.
import { comparisonEncoder } from '../engine/values/canonical.js'
import { snapshot } from '../engine/values/snapshot.js'
import { InvalidArgumentError } from '../errors.js'
import { quote } from '../schema/model.js'
import { isQuery } from '../selection/query.js'
import type { Deleted } from '../selection/row-filters.js'
import { tenantPolicy } from '../selection/tenant-policy.js'
import { describeType } from '../util/describe-type.js'
import { checkOptions, isRecord } from '../util/options.js'
import type { Context } from './context.js'
import { parseActor } from './history/revisions.js'
import { isTransientContext } from './transient/items.js'
import { scopeOfItems } from './transient/scopes.js'

export function withScopes(context: Context, conditions: unknown): Context {
  const { engine, rules } = context
  if (!isRecord(conditions)) {
    throw new InvalidArgumentError(
      "scope takes a condition for each table, as in { doc: (eb) => eb('tenant_id', '=', 7) }.",
    )
  }
  const scopes = rules.scopes.size > 0 ? new Map(rules.scopes) : new Map()
  let layer = 0
  for (const earlier of rules.scopes.values()) layer = Math.max(layer, earlier.at(-1)!.layer + 1)
  for (const id of Object.keys(conditions)) {
    const [table, condition] = [engine.model.table(id), conditions[id]]
    if (!isQuery(condition)) {
      throw new InvalidArgumentError(
        `The scope of ${quote(id)} is ${describeType(condition)}. It takes (eb) => eb(…).`,
        {
          table: id,
        },
      )
    }
    const scope = {
      condition: isTransientContext(context) ? scopeOfItems(table, condition) : condition,
      layer,
    }
    const earlier = rules.scopes.get(table)
    scopes.set(table, earlier ? [...earlier, scope] : [scope])
  }
  return { ...context, scoped: true, rules: { scopes, tenants: rules.tenants, deleted: rules.deleted } }
}

const NONE = Object.freeze([])

export function withTenant(context: Context, fields: unknown, options: unknown): Context {
  const names = isRecord(fields) ? Object.keys(fields) : NONE
  if (names.length !== 1) {
    throw new InvalidArgumentError('tenant takes an object with exactly one field, as in { org_id: 7 }.')
  }
  const [field] = names
  const value = (fields as Record<string, unknown>)[field]
  if (value === undefined || value === null) {
    throw new InvalidArgumentError(
      `tenant was given ${value} for ${quote(field)}. Give the tenant's value.`,
      {
        columns: [field],
      },
    )
  }
  const policy = tenantPolicy(
    context.engine.model,
    field,
    options === undefined ? NONE : sharedTables(options),
  )
  comparisonEncoder(policy.column)(value)
  const { scopes, tenants, deleted } = context.rules
  return {
    ...context,
    scoped: true,
    rules: { scopes, tenants: [...tenants, { policy, value: snapshot(value) }], deleted },
  }
}

function sharedTables(options: unknown): readonly string[] {
  checkOptions('tenant', options, ['shared'])
  const { shared = NONE } = options as { shared?: unknown }
  if (Array.isArray(shared) && shared.every((id) => typeof id === 'string')) return shared
  throw new InvalidArgumentError("`shared` takes an array of tables, such as ['plan'].")
}

export function withOptions(context: Context, options: unknown): Context {
  checkOptions('with', options, ['actor', 'deleted'])
  const { deleted = context.rules.deleted, actor = context.actor ?? null } = options as {
    deleted?: Deleted
    actor?: unknown
  }
  if (!['exclude', 'include', 'only'].includes(deleted)) {
    throw new InvalidArgumentError("`deleted` takes 'include', 'only' or 'exclude'.")
  }
  return { ...context, rules: { ...context.rules, deleted }, actor: parseActor(actor) ?? undefined }
}
