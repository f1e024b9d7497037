import { ColumnNode, ExpressionWrapper, ReferenceNode } from 'kysely'
import { referenceTo } from '../engine/compiler/nodes.js'
import type { Table } from '../schema/model.js'
import { memo } from '../util/memo.js'
import { intercepting } from './intercept.js'

/** Where each method of a builder takes a column's name. */
const NAME_POSITIONS = new Map<string | symbol, readonly number[]>([
  ...['', 'where', 'having', 'on', 'orderBy', 'groupBy', 'between'].map((it) => [it, [0]] as const),
  ...['whereRef', 'havingRef', 'onRef'].map((it) => [it, [0, 2]] as const),
])

/**
 * Kysely would split this name: `orderBy` reads what follows a space as a direction, and a reference has two dots at
 * most.
 */
const wouldBeSplit = (name: string): boolean => /\s|(\..*){3}/s.test(name)

/**
 * Wraps a builder so that the table's own columns can be named in it, whatever Kysely would make of their names.
 * A table with ordinary names gets its builder as it is.
 */
export const withUnsplitNames = memo((table: Table): (<T>(builder: T) => T) => {
  const references = new Map<unknown, ReferenceNode>()
  for (const column of table.columns) {
    const path = `${table.id}.${column.field}`
    if (wouldBeSplit(path)) references.set(path, referenceTo(table, column))
    if (wouldBeSplit(column.field))
      references.set(column.field, ReferenceNode.create(ColumnNode.create(column.field)))
  }
  if (references.size === 0) return (builder) => builder
  const whole = (name: unknown): unknown =>
    references.has(name) ? new ExpressionWrapper(references.get(name)!) : name
  return intercepting(({ method, parameters, proceed }) => {
    if (method === 'ref' && parameters.length === 1 && references.has(parameters[0]))
      return whole(parameters[0])
    const positions = NAME_POSITIONS.get(method)
    return proceed(
      positions ? parameters.map((it, i) => (positions.includes(i) ? whole(it) : it)) : parameters,
    )
  })
})
