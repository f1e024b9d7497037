/** The format of generated files that this release writes. Every earlier one stays readable. */
export const SCHEMA_FORMAT = 1

/** How a column's values are converted. An enum is `text` with `values`; `unknown` passes values through. */
export type Kind =
  | 'integer'
  | 'bigint'
  | 'float'
  | 'decimal'
  | 'boolean'
  | 'text'
  | 'timestamp'
  | 'date'
  | 'time'
  | 'uuid'
  | 'json'
  | 'bytes'
  | 'unknown'

/** The format of the timestamps in a SQLite column, where it is not the store's own. */
export type Spelling = 'iso' | 'seconds' | 'milliseconds' | 'mixed'

/** Everything that determines how a value is validated and converted. */
export interface ValueType {
  readonly kind: Kind
  /** A PostgreSQL array of `kind`. */
  readonly array?: boolean
  /** The members of an enum. */
  readonly values?: readonly string[]
  /** The most characters that a text may have. */
  readonly length?: number
  readonly precision?: number
  readonly scale?: number
  readonly stored?: Spelling
}

/** A constant. Numbers and booleans are written as such, bytes as hex digits, and other kinds as text. */
export type Literal = string | number | boolean | null | readonly Literal[]

export interface ColumnSchema extends ValueType {
  /** The database's name for the column, where it is not the field's. */
  readonly name?: string
  /** The config set a kind that differs from the column's declared type. */
  readonly configured?: boolean
  readonly nullable?: boolean
  /** The database fills it in when a new row leaves it out. */
  readonly hasDefault?: boolean
  /** The default, if it is a constant. */
  readonly default?: Literal
  /** The default, if it is the current time or a random UUID. */
  readonly defaultFrom?: 'now' | 'uuid'
  /** Auto-numbered: a serial, an identity or SQLite's row id. */
  readonly auto?: boolean
  /** `GeneratedAlways`: a computed column, or an identity that takes no value. */
  readonly readOnly?: boolean
}

export interface RelationSchema {
  readonly table: string
  readonly many?: boolean
  /** Fields of this table, which equal `references` of the other, pair by pair. */
  readonly columns: readonly string[]
  readonly references: readonly string[]
}

/** One table of the generated file. It refers to columns by field name, not by the database's name. */
export interface TableSchema {
  /** The database's name for the table, where it is not the one in `tables`. */
  readonly name?: string
  /** The PostgreSQL schema, where it is not the default one. */
  readonly schema?: string
  readonly view?: boolean
  readonly columns: { readonly [field: string]: ColumnSchema }
  readonly key?: readonly string[]
  /** The config gave the key, and no constraint keeps it unique. */
  readonly keyConfigured?: boolean
  /** Unique keys other than `key`. */
  readonly unique?: readonly (readonly string[])[]
  readonly relations?: { readonly [name: string]: RelationSchema }
  readonly version?: string
  readonly createdAt?: string
  readonly updatedAt?: string
  readonly deletedAt?: string
  readonly appendOnly?: boolean
}

/**
 * The `schema` that a generated file exports.
 *
 * @example
 * const open = (schema: Schema<DB>) => createStore({ schema, url: 'app.db' })
 */
export interface Schema<DB = unknown> {
  readonly format: number
  readonly tables: { readonly [name: string]: TableSchema }
  /** Never set. It carries the table types to `createStore`. */
  readonly types?: DB
}
