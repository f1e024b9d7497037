import type { OperationNode } from 'kysely'
import { Slot, type Binder } from '../engine/compiler/slot.js'
import type { Matcher } from '../engine/compiler/syntax.js'
import type { Comparison, Statement } from '../engine/driver.js'
import type { Engine } from '../engine/engine.js'
import type { ResultShape } from '../engine/result-shape.js'
import type { Transaction } from '../engine/transaction.js'
import { Lru } from '../util/lru.js'
import { memo } from '../util/memo.js'
import { cacheKeyOf, withSlots } from './cache-key.js'
import { NO_QUERY } from './query.js'
import { visibilityOf, type RowFilters } from './row-filters.js'
import { select } from './select.js'
import type { Selection } from './selection.js'

/** Where statements run. `bound` is the transaction that they belong to, wherever they are made. */
export interface ExecutionContext {
  readonly engine: Engine
  readonly transaction?: Transaction
}

export interface BoundStatement {
  readonly statement: Statement
  readonly parameters: readonly unknown[]
  readonly compared?: readonly unknown[]
}

export function prepare(
  { engine }: ExecutionContext,
  selection: Selection,
  node: OperationNode,
  needsBigInt = false,
): BoundStatement {
  const { table, filters, query, match } = selection
  const { sql, parameters } = engine.platform.compiler.compile(visibilityOf(filters), (compiler) =>
    compiler.text(node),
  )
  const replan =
    query !== undefined || !isFixed(selection) || (match !== undefined && match.columns !== table.key)
  return { statement: { sql, table, needsBigInt, replan: replan }, parameters }
}

/**
 * Whether the selection has the same filters on every call, so that its SQL can be cached. Scopes may differ each
 * time.
 */
export const isFixed = ({ filters, deleted, virtualRows }: Selection): boolean =>
  filters.scopes.size === 0 && !filters.past && !deleted && !virtualRows

interface KeyPlan {
  readonly statement: Statement
  readonly matcher: Matcher
}

interface QueryPlan {
  readonly statement: Statement
  /** A parameter, or the `Binder` that makes it. */
  readonly parameters: readonly unknown[]
}

interface Plans {
  one?: KeyPlan
  many?: KeyPlan
  readonly queries: Lru<string, QueryPlan>
}

const NONE = Object.freeze([])

const plansOf = memo<ResultShape, Partial<Record<RowFilters['deleted'], Plans>>>(() => ({}))

const plansFor = (shape: ResultShape, { deleted }: RowFilters): Plans =>
  (plansOf(shape)[deleted] ??= { queries: new Lru(100) })

/** A read by key alone has the same SQL every time. The selection `isFixed`. */
export function prepareByKey(
  context: ExecutionContext,
  selection: Selection,
  shape: ResultShape,
): BoundStatement {
  const { keys } = selection.match!
  const plans = plansFor(shape, selection.filters)
  const { statement, matcher } =
    keys.length === 1
      ? (plans.one ??= planByKey(context, selection, shape))
      : (plans.many ??= planByKey(context, selection, shape))
  return { statement, parameters: matcher.parameters(keys) }
}

function planByKey(
  context: ExecutionContext,
  selection: Selection,
  { columns, needsBigInt }: ResultShape,
): KeyPlan {
  const { model, platform } = context.engine
  const { table, match } = selection
  const single = match!.keys.length === 1
  const sample = { ...selection, match: { columns: table.key, keys: single ? match!.keys : [] } }
  const { statement } = prepare(context, sample, select(model, sample, { columns }), needsBigInt)
  const matcher = single ? platform.syntax.matchOne(table.key) : platform.syntax.matchMany(table.key, table)
  return { statement: { ...statement, single }, matcher }
}

/** A value that a statement compares with, beside those of the user's query. */
export interface Compared extends Comparison {
  readonly value: unknown
}

/**
 * Prepares what `build` makes of a selection, and compiles a query with an outline only once. `purpose` tells apart
 * the statements that are built for the same shape. `build` gets the values of `more`, or slots in their places.
 */
export function compileCached(
  context: ExecutionContext,
  selection: Selection,
  shape: ResultShape,
  purpose: string,
  build: (selection: Selection, more: readonly unknown[]) => OperationNode,
  more: readonly Compared[] = NONE,
): BoundStatement {
  const { table, query = NO_QUERY } = selection
  const values = more.map(({ value }) => value)
  const cacheKey = !selection.match && isFixed(selection) ? cacheKeyOf(table, query, values) : undefined
  if (cacheKey === undefined)
    return prepare(context, selection, build(selection, values.slice(0, more.length)), shape.needsBigInt)

  const { queries } = plansFor(shape, selection.filters)
  const id = purpose + cacheKey
  let plan = queries.get(id)
  if (!plan) {
    const comparisons = more.map(({ column, equality, leadsOrder }) => ({ column, equality, leadsOrder }))
    const slots = more.map((_, i) => new Slot(i))
    const general = { ...selection, query: withSlots(table, query, comparisons) }
    const { statement, parameters } = prepare(context, selection, build(general, slots), shape.needsBigInt)
    plan = queries.set(id, { statement: { ...statement, replan: false, comparisons }, parameters })
  }
  return {
    statement: plan.statement,
    compared: plan.statement.comparisons!.length > 0 ? values : undefined,
    parameters: plan.parameters.map((it) => (typeof it === 'function' ? (it as Binder)(values) : it)),
  }
}
