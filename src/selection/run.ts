import { fragment } from '../engine/compiler/fragment.js'
import { resultShape } from '../engine/result-shape.js'
import type { RawRow } from '../engine/values/row-mapper.js'
import type { Column } from '../schema/model.js'
import type { Entity } from '../schema/values.js'
import { andThen, type Eventually } from '../util/eventually.js'
import { inOrderOf } from './match-keys.js'
import {
  compileCached,
  isFixed,
  prepareByKey,
  type BoundStatement,
  type ExecutionContext,
} from './prepare.js'
import { countOf, select } from './select.js'
import type { Selection } from './selection.js'

export function run(
  { engine, transaction }: ExecutionContext,
  { statement, parameters, compared }: BoundStatement,
): Eventually<RawRow[]> {
  return engine.use(transaction, (connection) => connection.rows(statement, parameters, compared))
}

/** The selected rows in the query's order, else the list's, else the key's. For a list, `columns` include the key. */
export function readRows(
  context: ExecutionContext,
  selection: Selection,
  columns: readonly Column[],
): Eventually<Entity[]> {
  const { table, query, match } = selection
  if (match?.keys.length === 0) return (context.engine.current(context.transaction), [])
  const { model, platform } = context.engine
  const shape = resultShape(platform.syntax, table, columns)
  const listed = match?.columns === table.key && !query?.orderBy
  const prepared =
    listed && !query && isFixed(selection)
      ? prepareByKey(context, selection, shape)
      : compileCached(context, selection, shape, 'rows', (it) =>
          select(model, it, { columns, ordered: !listed }),
        )
  return andThen(run(context, prepared), (rows) => {
    const entities = rows.map(shape.toEntity)
    return listed ? inOrderOf(table.key, match.keys, entities) : entities
  })
}

export function countRows(context: ExecutionContext, selection: Selection): Eventually<number> {
  const { model, platform } = context.engine
  const prepared = compileCached(
    context,
    selection,
    resultShape(platform.syntax, selection.table),
    'count',
    (it) => {
      const count = countOf(model, it)
      return fragment((compiler) => `select ${compiler.text(count)}`)
    },
  )
  return andThen(run(context, prepared), (rows) => Number(rows[0][0]))
}

export function hasRows(context: ExecutionContext, selection: Selection): Eventually<boolean> {
  const { model, platform } = context.engine
  const prepared = compileCached(
    context,
    selection,
    resultShape(platform.syntax, selection.table),
    'exists',
    (it) => {
      const rows = select(model, it, { columns: [] })
      return fragment((compiler) => `select 1 where exists ${compiler.text(rows)}`)
    },
  )
  return andThen(run(context, prepared), (found) => found.length > 0)
}
