import type { Column, Table } from '../../schema/model.js'
import type { Canonical, KeyValue } from '../../schema/values.js'
import type { Decode } from '../values/decode.js'

/** A condition on some columns whose SQL does not depend on the values that it looks for. */
export interface Matcher {
  /**
   * `references` are the columns in SQL; `next` gives the placeholder of each parameter in turn. A statement that
   * runs once may say how many keys it has, for a better plan.
   */
  sql(references: readonly string[], next: () => string, count?: number): string
  parameters(keys: readonly KeyValue[]): unknown[]
}

/** How an engine spells values, in parameters, results and comparisons. */
export interface Syntax {
  placeholder(position: number): string
  /** The driver's parameter for a value that is compared with the column. */
  parameter(column: Column, value: Canonical): unknown
  /** The driver's parameter for a value that is stored in the column. */
  stored(column: Column, value: Canonical): unknown
  decoder(column: Column): Decode
  /** The column's values need the driver's exact integers. */
  needsBigInt(column: Column): boolean
  /** An expression that equals and sorts as the column's values do, beside `other` if that is given. */
  comparable(column: Column, sql: string, other?: Column): string
  /** The same for a parameter. */
  comparand(column: Column, placeholder: string): string
  /** Respells an expression's result for a column, where that is needed. `from` is unknown for raw SQL. */
  conversion(from: Column | undefined, to: Column, storing: boolean): ((sql: string) => string) | undefined
  /** The column may store one value in several ways, so equality goes through a matcher. */
  hasSpellings(column: Column): boolean
  matchOne(columns: readonly Column[]): Matcher
  /** `table` is that of the columns, and needed when there are several. */
  matchMany(columns: readonly Column[], table?: Table): Matcher
  /** Each pair holds the very same stored value, or two NULLs. */
  identical(pairs: readonly (readonly [string, string])[]): string
  /** A query that has a row if there is a table of this plain name. */
  findTable(name: string): string
  /** A query for each foreign key to a table: the child's schema, unless the default, its name, and both sides' columns as JSON. */
  findChildren(table: Table, bind: (value: string) => string): string
  /** What lets an insert give a value that the database would always generate. */
  readonly overriding: string
  /** What `limit` takes to mean none. */
  readonly noLimit: string
  /** A writer locks rows, not the whole database, so what it selected may change before it has them. */
  readonly locksRows: boolean
}
