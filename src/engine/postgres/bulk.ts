import type { Column, Table } from '../../schema/model.js'
import type { Values } from '../driver.js'
import { referencesTo, storedValue, versionBump } from '../write-sql.js'
import { formatArray } from './arrays.js'
import { postgresSyntax as syntax } from './syntax.js'
import { columnFacts, keepIfEqual, type TableFacts } from './table-facts.js'
import { builtInType } from './types.js'

const ROWS = '"kysely_store_rows"'

/** Rows passed as one array parameter for each column, and turned into a table by `unnest`. */
export interface Unnested {
  readonly source: string
  /** For each column, the SQL for its value, cast to its type. */
  readonly values: readonly string[]
  /** For each `optional` column, SQL that is true if the row has a value for it. */
  readonly given: readonly string[]
  /** SQL for the row's position, counted from 1. */
  readonly position: string
}

export function unnest(
  facts: TableFacts,
  table: Table,
  columns: readonly Column[],
  nextPlaceholder: () => string,
  { optional = [], compared = [] }: { optional?: readonly Column[]; compared?: readonly Column[] } = {},
): Unnested {
  const types = columns.map((column) => {
    const { type, typeId } = columnFacts(facts, table, column)
    // Compared as int8, a key too large for its column matches nothing instead of raising an error.
    if (compared.includes(column) && !column.array && builtInType(typeId)?.kind === 'integer')
      return { type: 'int8', typed: true }
    // Arrays and types that are not built in are sent as text: `unnest` would flatten the former, and the latter
    // may have no array type.
    return { type, typed: builtInType(typeId)?.array === false }
  })
  const arrays = [
    ...types.map(({ type, typed }) => `${nextPlaceholder()}::${typed ? type : 'text'}[]`),
    ...optional.map(() => `${nextPlaceholder()}::bool[]`),
  ]
  const names = arrays.map((_, i) => `kysely_store_${i}`)
  return {
    source: `unnest(${arrays.join(', ')}) with ordinality ${ROWS}(${names.join(', ')}, kysely_store_n)`,
    values: types.map(({ type, typed }, i) => `${ROWS}.${names[i]}${typed ? '' : `::${type}`}`),
    given: optional.map((_, i) => `${ROWS}.${names[columns.length + i]}`),
    position: `${ROWS}.kysely_store_n`,
  }
}

export function columnArrays(
  rows: readonly Values[],
  columns: readonly Column[],
  optional: readonly Column[] = [],
): string[] {
  return [
    ...columns.map((column) => formatArray(rows.map((row) => storedValue(syntax, column, row)))),
    ...optional.map(({ index }) => `{${rows.map((row) => (row[index] === undefined ? 'f' : 't')).join()}}`),
  ]
}

export const insertInto = (table: Table, columns: readonly Column[]): string =>
  `insert into ${table.sql} (${columns.map(({ sql }) => sql).join(', ')})`

/** For rows that all have a value for each of `columns`. */
export function insertUnnestSql(
  facts: TableFacts,
  table: Table,
  columns: readonly Column[],
  nextPlaceholder: () => string,
): string {
  const { source, values } = unnest(facts, table, columns, nextPlaceholder)
  return `${insertInto(table, columns)} select ${values.join(', ')} from ${source}`
}

/** For rows that leave out different columns: only a `values` list can use `default` row by row. */
export function insertValuesSql(
  table: Table,
  columns: readonly Column[],
  rows: readonly Values[],
  nextPlaceholder: () => string,
): string {
  const tuple = (row: Values): string =>
    columns.map(({ index }) => (row[index] === undefined ? 'default' : nextPlaceholder())).join(', ')
  return `${insertInto(table, columns)} values (${rows.map(tuple).join('), (')})`
}

/** Key columns come first in `columns`. A row that leaves out an `optional` column keeps its stored value. */
export function updateUnnestSql(
  facts: TableFacts,
  table: Table,
  columns: readonly Column[],
  optional: readonly Column[],
  nextPlaceholder: () => string,
): string {
  const { source, values, given } = unnest(facts, table, columns, nextPlaceholder, {
    optional,
    compared: table.key,
  })
  const items = columns.slice(table.key.length).map((column) => {
    const value = keepIfEqual(
      columnFacts(facts, table, column),
      table,
      column,
      () => values[columns.indexOf(column)],
    )
    const flag = given[optional.indexOf(column)]
    return `${column.sql} = ${flag ? `case when ${flag} then ${value} else ${table.alias}.${column.sql} end` : value}`
  })
  const where = referencesTo(table, table.key).map((reference, i) => `${reference} = ${values[i]}`)
  return `update ${table.sql} set ${[...items, ...versionBump(table)].join(', ')} from ${source} where ${where.join(' and ')}`
}

/**
 * Moves a sequence up to the column's highest value, and never back. An unused sequence has no last value, so
 * `nextval` is called to find where it starts.
 */
export function advanceSequenceSql(table: Pick<Table, 'sql'>, column: string, sequence = '$1'): string {
  return `select case
    when not has_sequence_privilege(${sequence}::text, 'update') or not has_sequence_privilege(${sequence}::text, 'usage, select') then null
    when pg_sequence_last_value(${sequence}::text::regclass) is null
      then (select setval(${sequence}::text::regclass, greatest(top, n), top >= n) from nextval(${sequence}::text::regclass) n)
    when pg_sequence_last_value(${sequence}::text::regclass) < top then setval(${sequence}::text::regclass, top)
  end from (select max(${column})::int8 as top from ${table.sql}) highest where top is not null`
}

/** Selects the number after the column's highest, if `advanceSequenceSql` would move the sequence. It moves nothing. */
export function nextPastSequenceSql(table: Table, column: string): string {
  return `select top + 1 from (select max(${column})::int8 as top from ${table.sql}) highest, pg_sequence
    where seqrelid = $1::text::regclass and seqincrement > 0 and case
      when has_sequence_privilege($1::text, 'update') and has_sequence_privilege($1::text, 'usage, select')
      then top > coalesce(pg_sequence_last_value(seqrelid), seqstart - 1) end`
}
