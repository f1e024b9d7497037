import type { OperationNode, SelectQueryNode } from 'kysely'
import { fragment } from '../engine/compiler/nodes.js'
import type { Matcher } from '../engine/compiler/syntax.js'
import type { Statement } from '../engine/driver.js'
import type { Engine } from '../engine/engine.js'
import { then, type Eventually } from '../engine/eventually.js'
import { memo } from '../engine/memo.js'
import { resultShape, type ResultShape } from '../engine/result-shape.js'
import type { Transaction } from '../engine/transaction.js'
import type { Entity, RawRow } from '../engine/values/row-mapper.js'
import type { Column } from '../schema/model.js'
import { inOrderOf } from './pairing.js'
import { countOf, select } from './select.js'
import type { Selection } from './selection.js'
import { visibilityOf, type Sight } from './sight.js'

/** Where statements run. `bound` is the transaction that they belong to, wherever they are made. */
export interface Place {
  readonly engine: Engine
  readonly bound?: Transaction
}

export interface Prepared {
  readonly statement: Statement
  readonly parameters: readonly unknown[]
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
    query !== undefined ||
    sight.scopes.size > 0 ||
    sight.past !== undefined ||
    (match !== undefined && match.columns !== table.key)
  return { statement: { sql, table, wide, varies }, parameters }
}

export function run({ engine, bound }: Place, { statement, parameters }: Prepared): Eventually<RawRow[]> {
  return engine.use(bound, (connection) => connection.rows(statement, parameters))
}

interface KeyPlan {
  readonly statement: Statement
  readonly matcher: Matcher
}

/** By sight, then for one key and for a list. */
const keyPlans = memo((_: ResultShape) => memo((_: Sight): (KeyPlan | undefined)[] => []))

/** A read by key alone has the same SQL every time, so it is compiled once. */
function prepareByKey(place: Place, selection: Selection, shape: ResultShape): Prepared {
  const { table, sight, match } = selection
  const { keys } = match!
  const single = keys.length === 1
  const plans = keyPlans(shape)(sight)
  let plan = plans[Number(single)]
  if (!plan) {
    const { model, platform } = place.engine
    const sample = { ...selection, match: { columns: table.key, keys: single ? keys : [] } }
    const { statement } = prepare(
      place,
      sample,
      select(model, sample, { columns: shape.columns }),
      shape.wide,
    )
    const matcher = single ? platform.syntax.matchOne(table.key) : platform.syntax.matchMany(table.key, table)
    plan = plans[Number(single)] = { statement: { ...statement, single }, matcher }
  }
  return { statement: plan.statement, parameters: plan.matcher.parameters(keys) }
}

/** The selected rows in the query's order, else the list's, else the key's. For a list, `columns` include the key. */
export function readRows(
  place: Place,
  selection: Selection,
  columns: readonly Column[],
): Eventually<Entity[]> {
  const { table, sight, query, match, deleted } = selection
  if (match?.keys.length === 0) return (place.engine.current(place.bound), [])
  const { model, platform } = place.engine
  const shape = resultShape(platform.syntax, table, columns)
  const listed = match?.columns === table.key && !query?.orderBy
  const prepared =
    listed && !query && !deleted && !selection.unstored && !sight.past && sight.scopes.size === 0
      ? prepareByKey(place, selection, shape)
      : prepare(place, selection, select(model, selection, { columns, ordered: !listed }), shape.wide)
  return then(run(place, prepared), (rows) => {
    const entities = rows.map(shape.toEntity)
    return listed ? inOrderOf(table.key, match.keys, entities) : entities
  })
}

export function countRows(place: Place, selection: Selection): Eventually<number> {
  const count = countOf(place.engine.model, selection)
  const node = fragment((compiler) => `select ${compiler.text(count)}`)
  return then(run(place, prepare(place, selection, node)), (rows) => Number(rows[0][0]))
}

export function hasRows(place: Place, selection: Selection): Eventually<boolean> {
  const rows: SelectQueryNode = select(place.engine.model, selection, { columns: [] })
  const node = fragment((compiler) => `select 1 where exists ${compiler.text(rows)}`)
  return then(run(place, prepare(place, selection, node)), (found) => found.length > 0)
}
