import type { Column, Table } from '../../schema/model.js'
import type { Values } from '../driver.js'
import { referencesTo, storedValue, versionBump } from '../write-sql.js'
import { formatArray } from './arrays.js'
import { postgresSyntax as syntax } from './syntax.js'
import { factsOf, keepIfEqual, type TableFacts } from './table-facts.js'
import { builtInType } from './types.js'

const ROWS = '"kysely_store_rows"'

/** Rows as a table in a statement, one array parameter for each column. */
export interface Unnested {
  readonly source: string
  /** The typed value of each column. */
  readonly values: readonly string[]
  /** For each of the `optional` columns, whether the row gives it. */
  readonly given: readonly string[]
  /** Counts from 1. */
  readonly position: string
}

export function unnest(
  facts: TableFacts,
  table: Table,
  columns: readonly Column[],
  next: () => string,
  { optional = [], compared = [] }: { optional?: readonly Column[]; compared?: readonly Column[] } = {},
): Unnested {
  const types = columns.map((column) => {
    const { type, typeId } = factsOf(facts, table, column)
    // A key too large for its column matches nothing, and is no error.
    if (compared.includes(column) && !column.array && builtInType(typeId)?.kind === 'integer')
      return { type: 'int8', plain: true }
    // `unnest` would flatten arrays, and other types may have no array type. Those travel as text.
    return { type, plain: builtInType(typeId)?.array === false }
  })
  const lists = [
    ...types.map(({ type, plain }) => `${next()}::${plain ? type : 'text'}[]`),
    ...optional.map(() => `${next()}::bool[]`),
  ]
  const names = lists.map((_, i) => `c${i}`)
  return {
    source: `unnest(${lists.join(', ')}) with ordinality ${ROWS}(${names.join(', ')}, n)`,
    values: types.map(({ type, plain }, i) => `${ROWS}.c${i}${plain ? '' : `::${type}`}`),
    given: optional.map((_, i) => `${ROWS}.c${columns.length + i}`),
    position: `${ROWS}.n`,
  }
}

export function listsOf(
  rows: readonly Values[],
  columns: readonly Column[],
  optional: readonly Column[] = [],
): string[] {
  return [
    ...columns.map((column) => formatArray(rows.map((row) => storedValue(syntax, column, row)))),
    ...optional.map(({ index }) => `{${rows.map((row) => (row[index] === undefined ? 'f' : 't')).join()}}`),
  ]
}

function counter(): () => string {
  let position = 0
  return () => `$${++position}`
}

const into = (table: Table, columns: readonly Column[]): string =>
  `insert into ${table.sql} (${columns.map(({ sql }) => sql).join(', ')})`

/** For rows that all give these columns. */
export function insertListsSql(facts: TableFacts, table: Table, columns: readonly Column[]): string {
  const { source, values } = unnest(facts, table, columns, counter())
  return `${into(table, columns)} select ${values.join(', ')} from ${source}`
}

/** Only `values` can ask for a column's default, row by row. */
export function insertValuesSql(table: Table, columns: readonly Column[], rows: readonly Values[]): string {
  const next = counter()
  const tuple = (row: Values): string =>
    columns.map(({ index }) => (row[index] === undefined ? 'default' : next())).join(', ')
  return `${into(table, columns)} values (${rows.map(tuple).join('), (')})`
}

/** `columns` begin with the key's. Some rows leave out the `optional` ones. */
export function updateListsSql(
  facts: TableFacts,
  table: Table,
  columns: readonly Column[],
  optional: readonly Column[],
): string {
  const { source, values, given } = unnest(facts, table, columns, counter(), {
    optional,
    compared: table.key,
  })
  const items = columns.slice(table.key.length).map((column) => {
    const value = keepIfEqual(
      factsOf(facts, table, column),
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

/** Never moves a sequence back. One that has not been used yet tells its place only by giving out a number. */
export function advanceSql(table: Pick<Table, 'sql'>, column: string, sequence = '$1'): string {
  return `select case
    when not has_sequence_privilege(${sequence}::text, 'update') or not has_sequence_privilege(${sequence}::text, 'usage, select') then null
    when pg_sequence_last_value(${sequence}::text::regclass) is null
      then (select setval(${sequence}::text::regclass, greatest(top, n), top >= n) from nextval(${sequence}::text::regclass) n)
    when pg_sequence_last_value(${sequence}::text::regclass) < top then setval(${sequence}::text::regclass, top)
  end from (select max(${column})::int8 as top from ${table.sql}) highest where top is not null`
}
