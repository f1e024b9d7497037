import type { Column, Table } from '../../schema/model.js'
import type { Canonical, KeyValue } from '../../schema/values.js'
import type { Decode } from '../values/decode.js'

/** A condition on some columns whose SQL does not depend on the values that it looks for. */
export interface Matcher {
  /**
   * `references` are the columns in SQL; `next` gives the placeholder of each parameter in turn. A `long` list may get other SQL.
   */
  sql(references: readonly string[], next: () => string, long?: boolean): string
  parameters(keys: readonly KeyValue[]): unknown[]
}

/** From this length on, a list is worth a plan of its own, with a hash join. */
export const isLongList = (list: unknown): boolean => (list as unknown[]).length >= 2000

/** How an engine represents values in parameters, results and comparisons. */
export interface Syntax {
  placeholder(position: number): string
  /** The driver's parameter for a value that is compared with the column. */
  parameter(column: Column, value: Canonical): unknown
  /** The driver's parameter for a value that is stored in the column. */
  stored(column: Column, value: Canonical): unknown
  decoder(column: Column): Decode
  /** The column may hold integers past 2^53, which the driver must return as bigints. */
  needsBigInt(column: Column): boolean
  /** Wraps a column's SQL so that it compares and sorts by value. `other` is the column that it is compared with. */
  comparable(column: Column, sql: string, other?: Column): string
  /** The same for a parameter. */
  comparand(column: Column, placeholder: string): string
  /** Converts an expression's result to a column's stored format, if they differ. `from` is undefined for raw SQL. */
  conversion(from: Column | undefined, to: Column, storing: boolean): ((sql: string) => string) | undefined
  /** The column may store one value in several ways, so equality goes through a matcher. */
  hasSpellings(column: Column): boolean
  matchOne(columns: readonly Column[]): Matcher
  /** `table` is that of the columns, and needed when there are several. */
  matchMany(columns: readonly Column[], table?: Table): Matcher
  /** A condition that each pair holds exactly the same stored value, or two NULLs. */
  identical(pairs: readonly (readonly [string, string])[]): string
  /** A query that has a row if there is a table of this plain name. */
  findTable(name: string): string
  /** A query for each foreign key to a table: the child's schema, unless the default, its name, and both sides' columns as JSON. */
  findChildren(table: Table, bind: (value: string) => string): string
  /** Selects the names of a table's columns whose collation is not the default. For relations in one statement. */
  findCollated?(table: Table, bind: (value: unknown) => string): string
  /**
   * A query for each part of a table's ordered, non-partial indexes, in order: the index, the column's name or NULL if
   * a plain comparison cannot use it, and 1 if it descends.
   */
  findIndexes(table: Table, bind: (value: string) => string): string
  /** Selects a row for each key in the one parameter of `matchMany`. Only where relations are read by such lists. */
  readonly listedKeys?: (
    columns: readonly Column[],
    placeholder: string,
    alias: (position: number) => string,
  ) => string
  /** The history revision of the open transaction, or NULL if it has none yet. */
  readonly ownRevision: string
  /** Whether `(a, b) <= (x, y)` always seeks in an index by all its columns. */
  readonly seeksByRowValue: boolean
  /** The aggregate function that joins texts with a separator. */
  readonly joinTexts: string
  /** The clause that lets an insert set a column that is `generated always as identity`. */
  readonly overriding: string
  /** A table's name in a form that no `with` can capture, if the engine lets a `with` see itself without `recursive`. */
  readonly uncaptured?: (table: Table) => string
  /** `->>` gives a JSON number or boolean as a SQL number, and not as text. */
  readonly hasTypedJsonFields: boolean
  /** What `limit` takes to mean none. */
  readonly noLimit: string
  /** The engine locks rows and not the whole database, so a selected row may change before its lock is granted. */
  readonly locksRows: boolean
}
