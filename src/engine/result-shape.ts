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
}

// A table belongs to one engine, so the cache key need not include the syntax.
const shapesOf = memo<Table, Lru<string, ResultShape>>(() => new Lru(64))

export function resultShape(syntax: Syntax, table: Table, columns = table.columns): ResultShape {
  const shapes = shapesOf(table)
  const id = columns === table.columns ? '*' : columns.map(({ index }) => index).join()
  return shapes.get(id) ?? shapes.set(id, build(syntax, table, columns))
}

function build(syntax: Syntax, table: Table, columns: readonly Column[]): ResultShape {
  return {
    columns,
    sql: columns.map((column) => `${table.alias}.${column.sql}`).join(', '),
    needsBigInt: columns.some((column) => syntax.needsBigInt(column)),
    toEntity: rowMapper(
      columns.map(({ field }) => field),
      columns.map((column) => syntax.decoder(column)),
    ),
  }
}
