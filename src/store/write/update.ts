import type { OperationNode, SelectQueryNode } from 'kysely'
import type { Change, Values } from '../../engine/driver.js'
import { identityOf } from '../../engine/keys.js'
import { comparisonEncoder } from '../../engine/values/canonical.js'
import { setField } from '../../engine/values/row-mapper.js'
import { keyOfValues } from '../../engine/write-sql.js'
import { InvalidArgumentError } from '../../errors.js'
import { quote, type Column, type Table } from '../../schema/model.js'
import type { Canonical, Entity, KeyValue } from '../../schema/values.js'
import { inOrderOf, rowsByKey } from '../../selection/match-keys.js'
import { isQuery, parseExpression, parseQuery } from '../../selection/query.js'
import { visibilityOf } from '../../selection/row-filters.js'
import { readRows } from '../../selection/run.js'
import { byKeys } from '../../selection/selection.js'
import { fieldOf, parseTarget, requireKey, type Target } from '../../selection/target.js'
import { describeType } from '../../util/describe-type.js'
import { isRecord } from '../../util/options.js'
import type { Call, Context } from '../context.js'
import { requireFound } from '../not-found.js'
import { isExpression, runBeforeHooks, valuesFor } from './before-write.js'
import { keysOf, lockAndCheckVersions } from './lock-and-check.js'
import { entitiesOf, toValues, writableFields } from './values.js'
import { afterWrite, requireWritable, write, writeInScope } from './write.js'

export function update(
  context: Context,
  table: Table,
  [first, second, third]: readonly unknown[],
): Promise<unknown> {
  requireWritable(table, 'update')
  requireKey(table, 'update')
  return third === undefined && (second === undefined || isQuery(second))
    ? updateEach(context, table, first, parseQuery(table, second, true))
    : updateAll(context, table, first, second, parseQuery(table, third, true))
}

/** Each entity brings its own values. */
function updateEach(
  context: Context,
  table: Table,
  given: unknown,
  query?: SelectQueryNode,
): Promise<unknown> {
  const entities = entitiesOf('update without changes', table, given)
  const target = parseTarget(table, context.lifecycles(table).extras, given)
  const keys = target.keys!
  requireDistinct('update', table, table.key, keys)
  const values = valuesFor(context, table, 'update', entities)
  return write(context, table, async (call) => {
    let rows = (await values(call)).map((row, i) => setKeyValues(table, row, keys[i]))
    const claimed = await lockAndCheckVersions(call, table, { target, query, strength: 'ForNoKeyUpdate' })
    if (claimed) {
      const paired = rowsByKey(table.key, keys, claimed)
      rows = rows.filter((_, i) => paired[i])
    }
    const updated = await updateRows(call, table, rows)
    return finishUpdate(
      call,
      table,
      target,
      inOrderOf(table.key, claimed ? keysOf(table, claimed) : keys, updated),
    )
  })
}

export function requireDistinct(
  call: string,
  table: Table,
  columns: readonly Column[],
  keys: readonly KeyValue[],
): void {
  if (keys.length < 2 || new Set(keys.map(identityOf)).size === keys.length) return
  const fields = columns.map(({ field }) => field)
  throw new InvalidArgumentError(
    `${call} on ${quote(table.id)} was given two entities with the same ${fields.join(' and ')}. Merge them into one.`,
    { columns: fields },
  )
}

export function setKeyValues(table: Table, row: Values, key: KeyValue): Values {
  if (table.key.length === 1) row[0] = key
  else (key as readonly Canonical[]).forEach((part, i) => (row[i] = part))
  return row
}

/** Writes rows that hold their keys. One with nothing to write is only read. */
export async function updateRows(call: Call, table: Table, rows: readonly Values[]): Promise<Entity[]> {
  const writes = (row: Values): boolean =>
    table.version !== undefined || row.findLastIndex((value) => value !== undefined) >= table.key.length
  const idle = rows.filter((row) => !writes(row)).map((row) => keyOfValues(table, row))
  const busy = idle.length > 0 ? rows.filter(writes) : rows
  if (idle.length > 0) await call.transaction.begin()
  const written =
    busy.length > 0
      ? await writeInScope(call, table, (writer, ensureTransaction) =>
          writer.update(table, busy, ensureTransaction),
        )
      : []
  return idle.length > 0 ? written.concat(await reread(call, table, idle)) : written
}

const reread = async (call: Call, table: Table, keys: readonly KeyValue[]): Promise<Entity[]> =>
  readRows(call, { table, filters: call.filters, match: byKeys(table, keys) }, table.columns)

/** The same change to every row of the target. */
function updateAll(
  context: Context,
  table: Table,
  givenTarget: unknown,
  changes: unknown,
  query?: SelectQueryNode,
): Promise<unknown> {
  if (!isRecord(changes)) {
    throw new InvalidArgumentError(
      `update on ${quote(table.id)} was given ${describeType(changes)} as its changes. It takes an object.`,
    )
  }
  const { extras } = context.lifecycles(table)
  const target = withCarriedVersion(table, parseTarget(table, extras, givenTarget), changes)
  const fields = writableFields(table, extras, changes, 'update')
  return write(context, table, async (call) => {
    const [values] = target.keys?.length === 0 ? [{}] : await runBeforeHooks(call, table, 'update', [fields])
    const change = changeOf(call, table, values)
    const claimed = await lockAndCheckVersions(call, table, { target, query, strength: 'ForNoKeyUpdate' })
    const keys = claimed ? keysOf(table, claimed) : target.keys!
    return finishUpdate(call, table, target, await changeRows(call, table, keys, change))
  })
}

/**
 * Changes may hold the key and version only where a whole row is passed back for its own key. Its version is then
 * checked.
 */
function withCarriedVersion(table: Table, target: Target, changes: Entity): Target {
  const { key, version } = table
  const own = target.one
    ? key.length === 1
      ? target.keys!
      : (target.keys![0] as readonly Canonical[])
    : undefined
  for (const column of version ? [...key, version] : key) {
    const value = fieldOf(changes, column.field)
    if (value === undefined) continue
    const passedBack =
      own &&
      !isExpression(value) &&
      (column === version ||
        (value !== null && identityOf(comparisonEncoder(column)(value)) === identityOf(own[column.index])))
    if (passedBack) continue
    throw new InvalidArgumentError(
      `update cannot change ${quote(column.field)}, the ${column === version ? 'version' : 'key'} of ${quote(table.id)}. ` +
        'Leave it out of the changes.',
      { columns: [column.field] },
    )
  }
  const carried = version && fieldOf(changes, version.field)
  if (carried === undefined) return target
  const [given] = target.given
  const entity: Entity = isRecord(given) ? { ...given } : { [key[0].field]: given }
  if (fieldOf(entity, version!.field) === undefined) setField(entity, version!.field, carried)
  return { ...target, given: [entity] }
}

function changeOf(call: Call, table: Table, fields: Entity): Change {
  const { extras } = call.lifecycles(table)
  const plain: Entity = {}
  const expressions = new Map<Column, OperationNode>()
  for (const [field, value] of Object.entries(writableFields(table, extras, fields, 'update'))) {
    if (!isExpression(value)) setField(plain, field, value)
    else
      expressions.set(
        table.fields.get(field)!,
        parseExpression(`The change of ${quote(field)}`, value, table),
      )
  }
  return {
    values: toValues(table, extras, [plain], 'update')[0],
    expressions,
    visibility: visibilityOf(call.filters),
  }
}

/** Makes one change to the rows of these keys, and returns them in that order. */
export async function changeRows(
  call: Call,
  table: Table,
  keys: readonly KeyValue[],
  change: Change,
): Promise<Entity[]> {
  if (keys.length === 0) return []
  const writes =
    table.version || change.expressions.size > 0 || change.values.some((value) => value !== undefined)
  if (!writes) return reread(call, table, keys)
  const rows = await writeInScope(call, table, (writer, ensureTransaction) =>
    writer.change(table, keys, change, ensureTransaction),
  )
  return inOrderOf(table.key, keys, rows)
}

async function finishUpdate(call: Call, table: Table, target: Target, rows: Entity[]): Promise<unknown> {
  if (target.one) requireFound('update', table, target, rows)
  await afterWrite(call, table, call.lifecycles(table).afterUpdate, rows)
  return target.one ? rows[0] : rows
}
