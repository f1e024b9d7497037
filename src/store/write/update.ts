import type { OperationNode } from 'kysely'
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
  const keys = target.keys!
  requireDistinct('update', table, table.key, keys)
  const values = valuesFor(context, table, 'update', entities)
  function* work(call: Call): Steps<unknown> {
    const rows = (yield* wait(values(call))).map((row, i) => setKeyValues(table, row, keys[i]))
    return yield* wait(
      finishWrite(
        call,
        table,
        'update',
        target,
        afterUpdate,
        yield* updateRows(call, table, { target, query }, rows),
      ),
    )
  }
  return write(context, table, description, work, endsWithWrite(context.lifecycles(table), afterUpdate))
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
  function* work(described: Call): Steps<unknown> {
    let [call, plain]: [Call, Entity] = [described, target.keys?.length === 0 ? {} : fields]
    if (target.keys?.length !== 0 && hasBeforeHooks(call, table, 'update')) {
      const before = expressions.size
      plain = takeExpressions(
        description,
        table,
        (yield* wait(runBeforeHooks(call, table, 'update', [fields])))[0],
        expressions,
      )
      // The hook has returned expressions of its own.
      if (expressions.size > before) call = { ...call, filters: description.finish().filters }
    }
    const change = { values: toValues(table, extras, [plain], 'update')[0], expressions }
    return yield* wait(
      finishWrite(
        call,
        table,
        'update',
        target,
        afterUpdate,
        yield* changeRows(call, table, { target, query }, change),
      ),
    )
  }
  return write(context, table, description, work, endsWithWrite(context.lifecycles(table), afterUpdate))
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
