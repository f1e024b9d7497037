import type { Column, Table } from '../schema/model.js'
import { Lru } from '../util/lru.js'
import { memo } from '../util/memo.js'
import type { Syntax } from './compiler/syntax.js'
import { rowMapper, type RowMapper } from './values/row-mapper.js'

/** Some columns of a table as a result: what to select, and how to turn a row of it into an entity. */
export interface ResultShape {
  readonly columns: readonly Column[]
  /** The select list, qualified by the table's alias. */
  readonly sql: string
  readonly needsBigInt: boolean
  readonly toEntity: RowMapper
  /** The same for rows in which the columns begin at an offset. */
  toEntityAt(offset: number): RowMapper
}

interface Shapes {
  all?: ResultShape
  key?: ResultShape
  readonly others: Lru<string, ResultShape>
}

// A table belongs to one engine, so the cache key need not include the syntax.
const shapesOf = memo<Table, Shapes>(() => ({ others: new Lru(256) }))

export function resultShape(syntax: Syntax, table: Table, columns = table.columns): ResultShape {
  const shapes = shapesOf(table)
  if (columns === table.columns) return (shapes.all ??= build(syntax, table, columns))
  if (columns === table.key) return (shapes.key ??= build(syntax, table, columns))
  let id = ''
  for (const { index } of columns) id += String.fromCharCode(index)
  return shapes.others.get(id) ?? shapes.others.set(id, build(syntax, table, columns))
}

function build(syntax: Syntax, table: Table, columns: readonly Column[]): ResultShape {
  const fields = columns.map(({ field }) => field)
  const decoders = columns.map((column) => syntax.decoder(column))
  const mappers: RowMapper[] = []
  return {
    columns,
    sql: columns.map((column) => `${table.alias}.${column.sql}`).join(', '),
    needsBigInt: columns.some((column) => syntax.needsBigInt(column)),
    toEntity: rowMapper(fields, decoders),
    toEntityAt: (offset) => (mappers[offset] ??= rowMapper(fields, decoders, offset)),
  }
}
