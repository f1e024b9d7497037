/** The type of `schema.tables`. The generated file attaches it to `DB` as the return type of a call signature. */
type Tables<DB> = DB extends (facts: never) => infer Tables ? Tables : never

/** The generated metadata of table `T`: its columns, key, relations and conventions. */
export type Facts<DB, T> = Tables<DB>[T & keyof Tables<DB>]

export type KeyColumn<DB, T> = Facts<DB, T> extends { key: readonly (infer Column)[] } ? Column : never

export type VersionColumn<DB, T> = Facts<DB, T>['version' & keyof Facts<DB, T>]

export type ConventionColumn<DB, T> = Facts<DB, T>[Convention & keyof Facts<DB, T>]

type Convention = 'version' | 'createdAt' | 'updatedAt' | 'deletedAt'

/** The columns that have none of the flags in `Flagged`. */
export type ColumnWithout<DB, T, Flagged> =
  Facts<DB, T> extends { columns: infer Columns }
    ? { [Column in keyof Columns]: Columns[Column] extends Flagged ? never : Column }[keyof Columns]
    : never

export type Relations<DB, T> = Facts<DB, T> extends { relations: infer Relations } ? Relations : unknown

/** The table at the other end of a relation. */
export type Related<DB, Relation> = Relation extends { table: infer T extends keyof DB } ? T : never

export type Keyed = { key: unknown }
export type View = { view: true }
export type AppendOnly = { appendOnly: true }
export type SoftDeleted = { deletedAt: unknown }

// These names appear in compile errors, so each says what the call needs. If they shared a helper type, errors would
// show the helper's name instead.

export type TableWithKey<DB> = { [T in keyof DB]: Facts<DB, T> extends Keyed ? T : never }[keyof DB]

export type TableThatIsNoView<DB> = { [T in keyof DB]: Facts<DB, T> extends View ? never : T }[keyof DB]

export type ChangeableTableWithKey<DB> = {
  [T in TableWithKey<DB>]: Facts<DB, T> extends View | AppendOnly ? never : T
}[TableWithKey<DB>]

export type TableWithDeletedAt<DB> = {
  [T in ChangeableTableWithKey<DB>]: Facts<DB, T> extends SoftDeleted ? T : never
}[ChangeableTableWithKey<DB>]
