import type { Kind, ValueType } from '../schema/schema.js'
import type { Default } from './default.js'

/** A database's tables, described in the same form for both engines. Names are the database's own. */
export interface Catalogue {
  readonly tables: readonly CatalogueTable[]
  /** Tables that exist and are not described: bookkeeping, partitions, views that fail. */
  readonly omitted: readonly OmittedTable[]
}

export interface TableName {
  /** Set only outside the default schema. */
  readonly schema?: string
  readonly name: string
}

export interface OmittedTable extends TableName {
  /** Why it was omitted. Set only if a user would expect to see the table. */
  readonly problem?: string
}

export interface CatalogueTable extends TableName {
  readonly view: boolean
  readonly comment?: string
  /** Why reading it would fail at present. */
  readonly problem?: string
  /** In the table's order. */
  readonly columns: readonly CatalogueColumn[]
  readonly primaryKey?: readonly string[]
  /** SQLite numbers the key without `autoincrement`, so a new row may get the key of a deleted one. */
  readonly reusesKeys?: boolean
  /** From constraints, and from indexes on plain columns that cover every row. */
  readonly uniqueKeys: readonly (readonly string[])[]
  readonly foreignKeys: readonly ForeignKey[]
}

export interface CatalogueColumn {
  readonly name: string
  readonly comment?: string
  /** The type as the database names it. Empty if the column has none. */
  readonly declared: string
  readonly type: ValueType
  /** The declared type maps to no kind, so `type` is a fallback. */
  readonly unrecognized: boolean
  /** Declared as a 64-bit integer. */
  readonly int8: boolean
  readonly nullable: boolean
  readonly hasDefault: boolean
  readonly default?: Default
  readonly auto: boolean
  readonly readOnly: boolean
}

export interface ForeignKey {
  readonly columns: readonly string[]
  readonly table: TableName
  readonly references: readonly string[]
}

export interface CatalogueOptions {
  /** PostgreSQL's schemas to describe. By default, the default one. */
  readonly schemas?: readonly string[]
  /** On SQLite, picks the columns whose values are read to detect the format they are stored in (`stored`). */
  readonly findSpelling?: (table: TableName, column: string, kind: Kind) => boolean
}

/** Tables that Kysely's migrator and this package keep for themselves. */
export const isBookkeeping = (name: string): boolean =>
  /^kysely_(migration$|migration_lock$|store_)/.test(name)

export const qualifiedName = ({ schema, name }: TableName): string =>
  schema === undefined ? name : `${schema}.${name}`
