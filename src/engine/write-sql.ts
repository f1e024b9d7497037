import type { Column, Table } from '../schema/model.js'
import type { Canonical, KeyValue } from '../schema/values.js'
import type { Compiled, Compiler } from './compiler/compiler.js'
import type { Syntax } from './compiler/syntax.js'
import type { Change, Values } from './driver.js'

/** Key columns come first in a table, and so in `Values`. */
export function keyOfValues(table: Table, row: Values): KeyValue {
  return (table.key.length === 1 ? row[0] : row.slice(0, table.key.length)) as KeyValue
}

export const referencesTo = (table: Table, columns: readonly Column[]): string[] =>
  columns.map((column) => `${table.alias}.${column.sql}`)

/** The `set` item that raises a table's version, if it has one. */
export function versionBump({ version, alias }: Table): string[] {
  return version ? [`${version.sql} = coalesce(${alias}.${version.sql}, 0) + 1`] : []
}

export const givenColumns = (table: Table, row: Values): Column[] =>
  table.columns.filter(({ index }) => row[index] !== undefined)

export function giveSameColumns(a: Values, b: Values): boolean {
  for (let i = 0; i < a.length; i++) if ((a[i] === undefined) !== (b[i] === undefined)) return false
  return true
}

/** Names the set of columns that a row gives, for looking up its plan. */
export function signatureOf(row: Values): string {
  let signature = ''
  for (let i = 0; i < row.length; i++) signature += row[i] === undefined ? '0' : '1'
  return signature
}

/** The `update` that makes one change to many rows. `assign` writes the right side of `set` for a plain value. */
export function compileChange(
  compiler: Compiler,
  table: Table,
  keys: readonly KeyValue[],
  { values, expressions, visibility }: Change,
  assign: (column: Column, bind: () => string) => string,
): Compiled {
  return compiler.compile(visibility, () => {
    const bind = (column: Column): string => compiler.bind(storedValue(compiler.syntax, column, values))
    const items = [
      ...givenColumns(table, values).map((column) => `${column.sql} = ${assign(column, () => bind(column))}`),
      ...Array.from(
        expressions,
        ([column, node]) => `${column.sql} = ${compiler.assigned(table, column, node)}`,
      ),
      ...versionBump(table),
    ]
    return `update ${table.sql} set ${items.join(', ')} where ${compiler.matchAny(table, table.key, keys)}`
  })
}

export const storedValue = (syntax: Syntax, column: Column, row: Values): unknown =>
  syntax.stored(column, (row[column.index] ?? null) as Canonical)
