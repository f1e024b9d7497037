import type { StandardSchemaV1 } from '@standard-schema/spec'
import type { Values } from '../../engine/driver.js'
import { setField } from '../../engine/values/row-mapper.js'
import { snapshot } from '../../engine/values/snapshot.js'
import { InvalidArgumentError, ValidationError, type ValidationIssue } from '../../errors.js'
import { quote, type Table } from '../../schema/model.js'
import type { Entity } from '../../schema/values.js'
import { fieldOf } from '../../selection/target.js'
import { describeType } from '../../util/describe-type.js'
import type { Eventually } from '../../util/eventually.js'
import { isRecord } from '../../util/options.js'
import type { Call, Context } from '../context.js'
import { withTenant } from './tenant-keys.js'
import { isExpression, toValues, writableFields, type WriteKind } from './values.js'
import { runUserCode } from './write.js'

/**
 * Converts entities to rows at once, unless hooks or validation come first. Those run later, in the call's
 * transaction.
 */
export function valuesFor(
  context: Context,
  table: Table,
  verb: WriteKind,
  entities: readonly Entity[],
): (call: Call) => Eventually<Values[]> {
  const { extras } = context.lifecycles(table)
  const given = withTenant(context, table, entities, verb === 'create')
  if (hasBeforeHooks(context, table, verb)) {
    const copies = copyEntities(table, given)
    return async (call) => toValues(table, extras, await runBeforeHooks(call, table, verb, copies), verb)
  }
  const rows = toValues(table, extras, given, verb)
  return () => rows
}

/** The entities as they are now, for a write that reads them later. Relations are not written, so they are not copied. */
export function copyEntities(table: Table, entities: readonly Entity[]): Entity[] {
  return entities.map((entity) => {
    const copy = { ...entity }
    for (const field of Object.keys(copy)) {
      if (typeof copy[field] === 'object' && table.fields.has(field))
        setField(copy, field, snapshot(copy[field]))
    }
    return copy
  })
}

export function hasBeforeHooks(context: Context, table: Table, verb: WriteKind): boolean {
  const { beforeCreate, beforeUpdate, validate } = context.lifecycles(table)
  return (verb === 'create' ? beforeCreate : beforeUpdate) !== undefined || validate?.[verb] !== undefined
}

/**
 * Runs the before hook and validation, and returns the values to write. `positions` are the entities' indexes in the
 * call.
 */
export function runBeforeHooks(
  call: Call,
  table: Table,
  verb: WriteKind,
  entities: readonly Entity[],
  positions?: readonly number[],
): Eventually<readonly Entity[]> {
  if (entities.length === 0 || !hasBeforeHooks(call, table, verb)) return entities
  const { beforeCreate, beforeUpdate, validate, extras } = call.lifecycles(table)
  const hook = verb === 'create' ? beforeCreate : beforeUpdate
  const schema = validate?.[verb]
  return runUserCode(call, async (store) => {
    const issues: ValidationIssue[] = []
    const results: Entity[] = []
    for (const [at, entity] of entities.entries()) {
      // An expression has no value yet, so neither the hook nor the schema sees it.
      const given = Object.entries(writableFields(table, extras, copyEntities(table, [entity])[0], verb))
      const expressions = given.filter(([, value]) => verb === 'update' && isExpression(value))
      let values: Entity = Object.fromEntries(given.filter((entry) => !expressions.includes(entry)))
      if (hook) {
        const returned = await hook(verb === 'update' ? copyKeyFields(table, entity, values) : values, store)
        values = writableFields(table, extras, asValues(table, 'before hook', returned), verb)
      }
      if (schema) values = await validated(table, schema, values, positions?.[at] ?? at, issues)
      results.push({ ...values, ...Object.fromEntries(expressions) })
    }
    if (issues.length > 0) throw invalid(table, issues)
    // A hook or a schema may have dropped or changed the tenant's field.
    return withTenant(call, table, results, verb === 'create')
  })
}

/** A hook may want to know which row it is about. */
function copyKeyFields(table: Table, entity: Entity, values: Entity): Entity {
  for (const { field } of table.key)
    if (fieldOf(entity, field) !== undefined) setField(values, field, entity[field])
  return values
}

function asValues(table: Table, source: string, returned: unknown): Entity {
  if (isRecord(returned)) return returned
  throw new InvalidArgumentError(
    `The ${source} of ${quote(table.id)} gave ${describeType(returned)}. It must give the values to write.`,
  )
}

async function validated(
  table: Table,
  schema: StandardSchemaV1,
  values: Entity,
  index: number,
  issues: ValidationIssue[],
): Promise<Entity> {
  const result = await schema['~standard'].validate(values)
  if (!result.issues) return asValues(table, 'schema', result.value)
  for (const { path = [], message } of result.issues) {
    issues.push({
      index,
      path: Array.from(path, (step) => (typeof step === 'object' ? step.key : step)),
      message,
    })
  }
  return values
}

/** A schema's own messages may quote the value, so they stay in `issues`. */
function invalid(table: Table, issues: readonly ValidationIssue[]): ValidationError {
  const fieldAt = ({ path }: ValidationIssue): string[] => (path.length > 0 ? [String(path[0])] : [])
  const places = [
    ...new Set(issues.map((it) => [`entity ${it.index}`, ...fieldAt(it).map(quote)].join(', field '))),
  ]
  const more = places.length > 5 ? `; and ${places.length - 5} more` : ''
  return new ValidationError(
    `Validation refused a write to ${quote(table.id)} (${places.slice(0, 5).join('; ')}${more}), and nothing was ` +
      'written. `issues` says what to correct.',
    { table: table.id, columns: [...new Set(issues.flatMap(fieldAt))], issues },
  )
}
