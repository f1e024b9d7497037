import type { Kind, Spelling } from '../schema/schema.js'

/**
 * What to generate, and from where. Every setting is optional.
 *
 * @example
 * const config: Config = { url: 'app.db', camelCase: true }
 */
export interface Config {
  /** A file path, `sqlite:…`, `file:…` or `postgres(ql)://…`. Default: `DATABASE_URL`, also from `.env`. */
  readonly url?: string
  /** The folder of migrations. With no url at all, `generate` runs them on a throw-away SQLite database. */
  readonly migrations?: string
  /** The file to write. Default `generated/schema.ts`. */
  readonly out?: string
  /** Turns `InvoiceLine`, `invoice_line` and `Invoice Line` into `invoiceLine`. Default false. */
  readonly camelCase?: boolean
  /** The PostgreSQL schemas to read. Default: the connection's default schema, usually `public`. */
  readonly schemas?: readonly string[]
  /** The tables to generate, by the database's names, with `*` and `?` as wildcards. Default `['*']`. */
  readonly include?: readonly string[]
  /** The tables to leave out, written like `include`. */
  readonly exclude?: readonly string[]
  /** How to read columns declared as `bigint`, `int8` or `bigserial`. Default `'number'`. */
  readonly int8?: 'number' | 'bigint'
  /** Columns that the store maintains, in every table that has them. */
  readonly conventions?: Conventions
  /** Settings for individual tables, by the database's names (`schema.table` outside the default schema). */
  readonly tables?: { readonly [table: string]: TableConfig }
}

/**
 * The columns that the store maintains, by the database's names. Each is off unless it is named.
 *
 * @example
 * const conventions: Conventions = { version: 'version', updatedAt: 'updated_at' }
 */
export interface Conventions {
  /** An integer that every write increments, for optimistic locking. */
  readonly version?: string | false
  /** A timestamp, set when the row is created. */
  readonly createdAt?: string | false
  /** A timestamp, set by every write. */
  readonly updatedAt?: string | false
  /** A nullable timestamp, which `destroy` sets in place of deleting the row. */
  readonly deletedAt?: string | false
}

/**
 * Settings for one table. A convention named here replaces the general one, and `false` turns it off.
 *
 * @example
 * const ledger: TableConfig = { key: ['entry_no'], version: 'rev', columns: { paid: 'boolean' } }
 */
export interface TableConfig extends Conventions {
  /** The key of a view, or of a table that has no primary key and no unique key of NOT NULL columns. */
  readonly key?: readonly string[]
  /** Allows no write but `create`. */
  readonly appendOnly?: boolean
  /** Overrides for columns, by the database's names: a kind, or a `ColumnConfig`. */
  readonly columns?: { readonly [column: string]: Kind | ColumnConfig }
  /** Renames relations, from the generated name to yours. */
  readonly relations?: { readonly [generated: string]: string }
}

/**
 * Settings for one column.
 *
 * @example
 * const meta: ColumnConfig = { kind: 'json', type: 'import("../meta.js").Meta' }
 */
export interface ColumnConfig {
  /** How its values are converted. */
  readonly kind?: Kind
  /** Its TypeScript type, without `null`. An import is relative to the generated file. */
  readonly type?: string
  /** The format in which a SQLite column stores timestamps. Default: detected from its rows. */
  readonly stored?: Spelling
}

/**
 * Types the default export of `codegen.config.ts`. Paths in that file are relative to it.
 *
 * @example
 * export default defineConfig({ url: 'app.db', migrations: 'migrations', camelCase: true })
 */
export function defineConfig(config: Config): Config {
  return config
}
