import { InvalidArgumentError, ReadOnlyError } from '../../errors.js'
import { quote, type Table } from '../../schema/model.js'
import type { Entity } from '../../schema/values.js'
import { lockRows } from '../../selection/lock.js'
import { inOrderOf } from '../../selection/match-keys.js'
import type { ExecutionContext } from '../../selection/prepare.js'
import { isQuery } from '../../selection/query.js'
import { buildRows, countRows, hasRows, readRows, toOrderedEntities } from '../../selection/run.js'
import { selectionOf, type Selection } from '../../selection/selection.js'
import { EVERY_ROW, parseTarget, requireKey, type Target } from '../../selection/target.js'
import { describeType } from '../../util/describe-type.js'
import { andThen, type Eventually } from '../../util/eventually.js'
import { checkOptions } from '../../util/options.js'
import { describeCall, type Context } from '../context.js'
import { reading, refuseInPast } from '../history/as-of.js'
import { requireFound } from '../not-found.js'
import { parseShape, type Shape, type ShapeOptions } from '../shape.js'
import { complete } from './include.js'
import { inSnapshot, readingRelations, readShaped, type RootRead } from './read-shaped.js'

interface ReadOptions extends ShapeOptions {
  readonly query?: unknown
  readonly lock?: unknown
}

const NO_OPTIONS: ReadOptions = Object.freeze({})

function optionsOf(call: string, given: unknown): ReadOptions {
  if (given === undefined) return NO_OPTIONS
  if (isQuery(given)) return { query: given }
  checkOptions(call, given, ['query', 'select', 'include', 'lock'])
  return given as ReadOptions
}

const targetOf = (context: Context, table: Table, given: unknown): Target =>
  parseTarget(table, context.lifecycles(table).extras, given)

export function read(context: Context, table: Table, given: readonly unknown[]): Eventually<unknown> {
  if (given.length === 0) return readTarget(context, table, EVERY_ROW, NO_OPTIONS)
  if (given[1] === undefined && isQuery(given[0]))
    return readTarget(context, table, EVERY_ROW, { query: given[0] })
  const options = optionsOf('read', given[1])
  const target = targetOf(context, table, given[0])
  if (target.one) return andThen(readTarget(context, table, target, options), first)
  if (target.keys?.length !== 0 || context.emptyRead === 'none')
    return readTarget(context, table, target, options)
  if (options.lock === undefined) return readTarget(context, table, EVERY_ROW, options)
  throw new InvalidArgumentError(
    `read was given an empty list and \`lock\`, which would lock every row of ${quote(table.id)}. ` +
      'Use fetch for a list that may be empty, or ALL.',
  )
}

const first = (rows: Entity[]): Entity | undefined => rows[0]

export function readOrThrow(
  context: Context,
  table: Table,
  [given, options]: readonly unknown[],
): Eventually<unknown> {
  const target = targetOf(context, table, given)
  const rows = readTarget(context, table, target, optionsOf('readOrThrow', options), (found) => {
    requireFound('readOrThrow', table, target, found)
    return found
  })
  return target.one ? andThen(rows, first) : rows
}

export function fetch(
  context: Context,
  table: Table,
  [keys, options]: readonly unknown[],
): Eventually<Entity[]> {
  if (!Array.isArray(keys)) {
    throw new InvalidArgumentError(
      `fetch was given ${describeType(keys)} as its keys. It takes an array; for one key, use read.`,
    )
  }
  requireKey(table, 'fetch')
  const target = targetOf(context, table, keys)
  const parsed = optionsOf('fetch', options)
  const reorder = (rows: Entity[]): Entity[] => inOrderOf(table.key, target.keys!, rows)
  return readTarget(context, table, target, parsed, parsed.query === undefined ? undefined : reorder)
}

/** `inspect` gets the rows before `select` drops their keys. */
function readTarget(
  context: Context,
  table: Table,
  { keys }: Target,
  options: ReadOptions,
  inspect?: (rows: Entity[]) => Entity[],
): Eventually<Entity[]> {
  const description = describeCall(context, table)
  const query = description.query(table, options.query)
  const locks = options.lock !== undefined
  const shape = parseShape(context, description, table, options, keys || locks ? table.key : undefined)
  if (locks) checkLock(context, table, options.lock)
  return reading(context, table, description, (described) => {
    const selection = selectionOf(described, table, keys, query)
    if (!locks && !inspect && !shape.finish && shape.includes.length === 0)
      return readRows(context, selection, shape.columns)
    if (!locks && shape.includes.length > 0 && keys?.length !== 0) {
      const toEntities: RootRead['toEntities'] = (rows, result) =>
        (inspect ?? asIs)(toOrderedEntities(selection, result, rows))
      return readShaped(context, selection, shape, { purpose: 'rows', build: buildRows, toEntities })
    }
    return inSnapshot(
      context,
      shape,
      (within) =>
        andThen(
          locks ? readLocked(within, selection, shape) : readRows(within, selection, shape.columns),
          (rows) => complete(readingRelations(within, described), shape, (inspect ?? asIs)(rows)),
        ),
      locks,
    )
  })
}

const asIs = (rows: Entity[]): Entity[] => rows

function checkLock({ engine, transaction, moment }: Context, table: Table, lock: unknown): void {
  if (moment !== undefined) refuseInPast('`lock`')
  if (lock !== 'update') throw new InvalidArgumentError("`lock` takes 'update'.")
  requireKey(table, '`lock`')
  const current = engine.current(transaction)
  if (!current) {
    throw new InvalidArgumentError(
      '`lock` holds rows until a transaction ends. Make the call inside store.transaction.',
    )
  }
  if (current.readOnly) {
    throw new ReadOnlyError(
      '`lock` was asked for in a read-only transaction. Leave out `lock` or `readOnly`.',
    )
  }
}

function readLocked(
  context: ExecutionContext,
  selection: Selection,
  { columns }: Shape,
): Eventually<Entity[]> {
  // No savepoint is begun: this only keeps other calls from coming between the statements.
  return context.engine.transact(context.transaction, { implicit: true }, (transaction) =>
    lockRows({ ...context, transaction }, selection, columns, 'ForUpdate'),
  )
}

/** Describes a call that takes a query alone, and runs it. */
function selecting<T extends Entity[] | number | boolean>(
  context: Context,
  table: Table,
  given: { readonly query?: unknown; readonly keys?: Target['keys'] },
  read: (context: Context, selection: Selection) => Eventually<T>,
): Eventually<T> {
  const description = describeCall(context, table)
  const query = description.query(table, given.query)
  return reading(context, table, description, (described) =>
    read(context, selectionOf(described, table, given.keys, query)),
  )
}

export function ids(context: Context, table: Table, [query]: readonly unknown[]): Eventually<unknown[]> {
  requireKey(table, 'ids')
  const rows = selecting(context, table, { query }, (_, selection) => readRows(context, selection, table.key))
  const { field } = table.key[0]
  return table.key.length > 1 ? rows : andThen(rows, (keys) => keys.map((row) => row[field]))
}

export function count(context: Context, table: Table, [query]: readonly unknown[]): Eventually<number> {
  return selecting(context, table, { query }, countRows)
}

export function exists(context: Context, table: Table, [given]: readonly unknown[]): Eventually<boolean> {
  if (Array.isArray(given)) {
    throw new InvalidArgumentError(
      'exists takes one key or a query. For a list, compare it with what fetch finds.',
    )
  }
  return selecting(
    context,
    table,
    isQuery(given) ? { query: given } : targetOf(context, table, given),
    hasRows,
  )
}
