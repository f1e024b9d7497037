import type { OperationNode } from 'kysely'
import type { Values } from '../../engine/driver.js'
import { identityOf } from '../../engine/keys.js'
import { comparisonEncoder } from '../../engine/values/canonical.js'
import { setField } from '../../engine/values/row-mapper.js'
import { snapshot } from '../../engine/values/snapshot.js'
import { InvalidArgumentError } from '../../errors.js'
import { quote, type Column, type Table } from '../../schema/model.js'
import type { Canonical, Entity } from '../../schema/values.js'
import type { Description } from '../../selection/description.js'
import { isQuery } from '../../selection/query.js'
import { fieldOf, parseWriteTarget, requireKey, versionOf, type Target } from '../../selection/target.js'
import { describeType } from '../../util/describe-type.js'
import { wait, type Eventually, type Steps } from '../../util/eventually.js'
import { isRecord } from '../../util/options.js'
import { describeCall, type Call, type Context } from '../context.js'
import { hasBeforeHooks, runBeforeHooks, valuesFor } from './before-write.js'
import type { WriteRequest } from './lock-and-check.js'
import { changeRows, finishWrite, updateRows } from './stored-rows.js'
import { withTenant } from './tenant-keys.js'
import {
  entitiesOf,
  isExpression,
  requireDistinct,
  setKeyValues,
  toValues,
  writableFields,
} from './values.js'
import { endsWithWrite, requireWritable, write } from './write.js'

export function update(
  context: Context,
  table: Table,
  [first, second, third]: readonly unknown[],
): Eventually<unknown> {
  const description = describeCall(context, table)
  requireWritable(context, table, 'update')
  requireKey(table, 'update')
  return third === undefined && (second === undefined || isQuery(second))
    ? updateEach(context, table, description, first, second)
    : updateAll(context, table, description, first, second, third)
}

/** Each entity brings its own values. */
function updateEach(
  context: Context,
  table: Table,
  description: Description,
  given: unknown,
  rawQuery: unknown,
): Eventually<unknown> {
  const { extras, afterUpdate } = context.lifecycles(table)
  const query = description.query(table, rawQuery, true)
  const entities = entitiesOf('update without changes', table, given)
  const target = parseWriteTarget(table, extras, given)
  requireDistinct('update', table, table.key, target.keys!)
  const values = valuesFor(context, table, 'update', entities)
  const work = (call: Call): Steps<unknown> =>
    finishWrite(call, table, 'update', target, afterUpdate, writeEach(call, table, { target, query }, values))
  return write(context, table, description, work, endsWithWrite(context.lifecycles(table), afterUpdate))
}

function* writeEach(
  call: Call,
  table: Table,
  request: WriteRequest,
  values: (call: Call) => Eventually<Values[]>,
): Steps<Entity[]> {
  const keys = request.target.keys!
  const rows = (yield* wait(values(call))).map((row, i) => setKeyValues(table, row, keys[i]))
  return yield* updateRows(call, table, request, rows)
}

/** The same change to every row of the target. */
function updateAll(
  context: Context,
  table: Table,
  description: Description,
  givenTarget: unknown,
  changes: unknown,
  rawQuery: unknown,
): Eventually<unknown> {
  const { extras, afterUpdate } = context.lifecycles(table)
  const query = description.query(table, rawQuery, true)
  if (!isRecord(changes)) {
    throw new InvalidArgumentError(
      `update on ${quote(table.id)} was given ${describeType(changes)} as its changes. It takes an object.`,
    )
  }
  const target = withCarriedVersion(table, parseWriteTarget(table, extras, givenTarget), changes)
  const expressions = new Map<Column, OperationNode>()
  const given = takeExpressions(
    description,
    table,
    writableFields(table, extras, changes, 'update'),
    expressions,
  )
  const [fields] = withTenant(context, table, [snapshot(given)], false)
  const work = (call: Call): Steps<unknown> =>
    finishWrite(
      call,
      table,
      'update',
      target,
      afterUpdate,
      writeAll(call, table, { target, query }, description, fields, expressions),
    )
  return write(context, table, description, work, endsWithWrite(context.lifecycles(table), afterUpdate))
}

function* writeAll(
  call: Call,
  table: Table,
  request: WriteRequest,
  description: Description,
  fields: Entity,
  expressions: Map<Column, OperationNode>,
): Steps<Entity[]> {
  const hasRows = request.target.keys?.length !== 0
  let plain = hasRows ? fields : {}
  if (hasRows && hasBeforeHooks(call, table, 'update')) {
    const before = expressions.size
    const [changed] = yield* wait(runBeforeHooks(call, table, 'update', [fields]))
    plain = takeExpressions(description, table, changed, expressions)
    // The hook has returned expressions of its own.
    if (expressions.size > before) call = { ...call, filters: description.finish().filters }
  }
  const [values] = toValues(table, call.lifecycles(table).extras, [plain], 'update')
  return yield* changeRows(call, table, request, { values, expressions })
}

/** Moves the fields that are expressions to `expressions`, and returns the rest. A column keeps its first expression. */
function takeExpressions(
  description: Description,
  table: Table,
  fields: Entity,
  expressions: Map<Column, OperationNode>,
): Entity {
  const plain: Entity = {}
  for (const field of Object.keys(fields)) {
    const column = table.fields.get(field)
    if (column && expressions.has(column)) continue
    if (column && isExpression(fields[field])) {
      description.token(column)
      expressions.set(
        column,
        description.expression(() => `The change of ${quote(field)}`, fields[field], table),
      )
    } else {
      setField(plain, field, fields[field])
    }
  }
  return plain
}

/** Changes may hold the key and version only where a whole row is passed back for its own key. Its version is then checked. */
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
  const carried = target.versions ? undefined : versionOf(table, changes)
  return carried === undefined ? target : { ...target, versions: [carried] }
}
