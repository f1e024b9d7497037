import type { Kind, ValueType } from '../schema/schema.js'
import type { Default } from './default.js'

/** What a database says about itself, the same way for every engine, in the database's own names. */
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
  /** Why, where a user would miss it. */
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
  /** From constraints, and from indexes on plain columns that cover every row. */
  readonly uniqueKeys: readonly (readonly string[])[]
  readonly foreignKeys: readonly ForeignKey[]
}

export interface CatalogueColumn {
  readonly name: string
  readonly comment?: string
  /** The type in the engine's words. Empty where there is none. */
  readonly declared: string
  readonly type: ValueType
  /** No kind stands for the declared type, so `type` is a fallback. */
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
  /** Picks the columns whose rows are read to find `stored`, on an engine where timestamps have a spelling. */
  readonly findSpelling?: (table: TableName, column: string, kind: Kind) => boolean
}

/** Tables that Kysely's migrator and this package keep for themselves. */
export const isBookkeeping = (name: string): boolean =>
  /^kysely_(migration$|migration_lock$|store_)/.test(name)

export const qualifiedName = ({ schema, name }: TableName): string =>
  schema === undefined ? name : `${schema}.${name}`
