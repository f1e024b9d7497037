import type { CatalogueColumn } from '../introspect/description.js'

/** The catalogue, plus what `create` needs, in the same form for both engines. */
export interface Structure {
  /** The tables that hold rows, with the bookkeeping ones. */
  readonly tables: readonly CopyTable[]
  /** Things that hold rows and are not copied, such as `The virtual table "search"`. */
  readonly skipped: readonly string[]
  /** Things that are derived from the tables and that a copy does not refresh, such as a materialized view. */
  readonly derived: readonly string[]
  /** Things outside tables that `create` does not make, such as `the view "adult"`. */
  readonly leftOut: readonly string[]
}

export interface CopyTable {
  readonly name: string
  readonly columns: readonly CopyColumn[]
  readonly primaryKey?: readonly string[]
  /** Every unique key, from constraints and indexes. */
  readonly uniqueKeys: readonly (readonly string[])[]
  readonly indexes: readonly PlainIndex[]
  readonly foreignKeys: readonly Reference[]
  /** Parts that `create` does not make, such as `the trigger "stamp"`. */
  readonly leftOut: readonly string[]
}

export interface CopyColumn extends CatalogueColumn {
  /** Its type, or that of its elements, as a migration would write it. */
  readonly typeName: string
  readonly computed: boolean
  /** Set only for a default that both engines have. A constant is in PostgreSQL's text format. */
  readonly portableDefault?: 'now' | 'today' | 'uuid' | { readonly constant: string }
}

/** An index on whole columns that covers every row. */
export interface PlainIndex {
  /** None for a unique constraint. */
  readonly name?: string
  readonly unique: boolean
  readonly columns: readonly { readonly name: string; readonly descending: boolean }[]
}

export interface Reference {
  readonly columns: readonly string[]
  readonly table: string
  readonly references: readonly string[]
  /** Such as `on delete cascade`. Empty for the defaults. */
  readonly actions: string
}

/** The columns that identify a row in an error message. */
export const keyOf = (table: CopyTable): readonly string[] => table.primaryKey ?? table.uniqueKeys[0] ?? []
