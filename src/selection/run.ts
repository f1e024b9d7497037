import { fragment } from '../engine/compiler/fragment.js'
import { resultShape } from '../engine/result-shape.js'
import type { RawRow } from '../engine/values/row-mapper.js'
import type { Column } from '../schema/model.js'
import type { Entity } from '../schema/values.js'
import { andThen, type Eventually } from '../util/eventually.js'
import { inOrderOf } from './pairing.js'
import { isFixed, prepareByKey, prepareKept, type Place, type Prepared } from './prepare.js'
import { countOf, select } from './select.js'
import type { Selection } from './selection.js'

export function run(
  { engine, bound }: Place,
  { statement, parameters, compared }: Prepared,
): Eventually<RawRow[]> {
  return engine.use(bound, (connection) => connection.rows(statement, parameters, compared))
}

/** The selected rows in the query's order, else the list's, else the key's. For a list, `columns` include the key. */
export function readRows(
  place: Place,
  selection: Selection,
  columns: readonly Column[],
): Eventually<Entity[]> {
  const { table, query, match } = selection
  if (match?.keys.length === 0) return (place.engine.current(place.bound), [])
  const { model, platform } = place.engine
  const shape = resultShape(platform.syntax, table, columns)
  const listed = match?.columns === table.key && !query?.orderBy
  const prepared =
    listed && !query && isFixed(selection)
      ? prepareByKey(place, selection, shape)
      : prepareKept(place, selection, shape, 'rows', (it) => select(model, it, { columns, ordered: !listed }))
  return andThen(run(place, prepared), (rows) => {
    const entities = rows.map(shape.toEntity)
    return listed ? inOrderOf(table.key, match.keys, entities) : entities
  })
}

export function countRows(place: Place, selection: Selection): Eventually<number> {
  const { model, platform } = place.engine
  const prepared = prepareKept(
    place,
    selection,
    resultShape(platform.syntax, selection.table),
    'count',
    (it) => {
      const count = countOf(model, it)
      return fragment((compiler) => `select ${compiler.text(count)}`)
    },
  )
  return andThen(run(place, prepared), (rows) => Number(rows[0][0]))
}

export function hasRows(place: Place, selection: Selection): Eventually<boolean> {
  const { model, platform } = place.engine
  const prepared = prepareKept(
    place,
    selection,
    resultShape(platform.syntax, selection.table),
    'exists',
    (it) => {
      const rows = select(model, it, { columns: [] })
      return fragment((compiler) => `select 1 where exists ${compiler.text(rows)}`)
    },
  )
  return andThen(run(place, prepared), (found) => found.length > 0)
}
