import type { OperationNode } from 'kysely'
import { Slot, type Binder } from '../engine/compiler/slot.js'
import type { Matcher } from '../engine/compiler/syntax.js'
import type { Comparison, Statement } from '../engine/driver.js'
import type { Engine } from '../engine/engine.js'
import type { ResultShape } from '../engine/result-shape.js'
import type { Transaction } from '../engine/transaction.js'
import { Lru } from '../util/lru.js'
import { memo } from '../util/memo.js'
import { outlineOf, withSlots } from './cache-key.js'
import { NO_QUERY } from './query.js'
import { visibilityOf, type Sight } from './row-filters.js'
import { select } from './select.js'
import type { Selection } from './selection.js'

/** Where statements run. `bound` is the transaction that they belong to, wherever they are made. */
export interface Place {
  readonly engine: Engine
  readonly bound?: Transaction
}

export interface Prepared {
  readonly statement: Statement
  readonly parameters: readonly unknown[]
  readonly compared?: readonly unknown[]
}

export function prepare(
  { engine }: Place,
  selection: Selection,
  node: OperationNode,
  wide = false,
): Prepared {
  const { table, sight, query, match } = selection
  const { sql, parameters } = engine.platform.compiler.compile(visibilityOf(sight), (compiler) =>
    compiler.text(node),
  )
  const varies =
    query !== undefined || !isFixed(selection) || (match !== undefined && match.columns !== table.key)
  return { statement: { sql, table, wide, varies }, parameters }
}

/** What it sees is the same in every call, so its SQL can be kept. A scope is evaluated anew each time. */
export const isFixed = ({ sight, deleted, unstored }: Selection): boolean =>
  sight.scopes.size === 0 && !sight.past && !deleted && !unstored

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

const plansOf = memo<ResultShape, Partial<Record<Sight['deleted'], Plans>>>(() => ({}))

const plansFor = (shape: ResultShape, { deleted }: Sight): Plans =>
  (plansOf(shape)[deleted] ??= { queries: new Lru(100) })

/** A read by key alone has the same SQL every time. The selection `isFixed`. */
export function prepareByKey(place: Place, selection: Selection, shape: ResultShape): Prepared {
  const { keys } = selection.match!
  const plans = plansFor(shape, selection.sight)
  const { statement, matcher } =
    keys.length === 1
      ? (plans.one ??= planByKey(place, selection, shape))
      : (plans.many ??= planByKey(place, selection, shape))
  return { statement, parameters: matcher.parameters(keys) }
}

function planByKey(place: Place, selection: Selection, { columns, wide }: ResultShape): KeyPlan {
  const { model, platform } = place.engine
  const { table, match } = selection
  const single = match!.keys.length === 1
  const sample = { ...selection, match: { columns: table.key, keys: single ? match!.keys : [] } }
  const { statement } = prepare(place, sample, select(model, sample, { columns }), wide)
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
export function prepareKept(
  place: Place,
  selection: Selection,
  shape: ResultShape,
  purpose: string,
  build: (selection: Selection, more: readonly unknown[]) => OperationNode,
  more: readonly Compared[] = NONE,
): Prepared {
  const { table, query = NO_QUERY } = selection
  const values = more.map(({ value }) => value)
  const outline = !selection.match && isFixed(selection) ? outlineOf(table, query, values) : undefined
  if (outline === undefined)
    return prepare(place, selection, build(selection, values.slice(0, more.length)), shape.wide)

  const { queries } = plansFor(shape, selection.sight)
  const id = purpose + outline
  let plan = queries.get(id)
  if (!plan) {
    const comparisons = more.map(({ column, equality, leadsOrder }) => ({ column, equality, leadsOrder }))
    const slots = more.map((_, i) => new Slot(i))
    const general = { ...selection, query: withSlots(table, query, comparisons) }
    const { statement, parameters } = prepare(place, selection, build(general, slots), shape.wide)
    plan = queries.set(id, { statement: { ...statement, varies: false, comparisons }, parameters })
  }
  return {
    statement: plan.statement,
    compared: plan.statement.comparisons!.length > 0 ? values : undefined,
    parameters: plan.parameters.map((it) => (typeof it === 'function' ? (it as Binder)(values) : it)),
  }
}
