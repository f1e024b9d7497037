/** `schema.tables`, which the generated file hangs on `DB` as a call signature. */
type Tables<DB> = DB extends (facts: never) => infer Tables ? Tables : never

/** What the generated file says of one table. */
export type Facts<DB, T> = Tables<DB>[T & keyof Tables<DB>]

export type KeyColumn<DB, T> = Facts<DB, T> extends { key: readonly (infer Column)[] } ? Column : never

export type VersionColumn<DB, T> = Facts<DB, T>['version' & keyof Facts<DB, T>]

export type ConventionColumn<DB, T> = Facts<DB, T>[Convention & keyof Facts<DB, T>]

type Convention = 'version' | 'createdAt' | 'updatedAt' | 'deletedAt'

export type Relations<DB, T> = Facts<DB, T> extends { relations: infer Relations } ? Relations : unknown

/** The table at the other end of a relation. */
export type Related<DB, Relation> = Relation extends { table: infer T extends keyof DB } ? T : never

export type Keyed = { key: unknown }
export type View = { view: true }
export type AppendOnly = { appendOnly: true }
export type SoftDeleted = { deletedAt: unknown }

type Having<All, Fact> = { [T in keyof All]: All[T] extends Fact ? T : never }[keyof All]

type Where<DB, Has, Lacks> = Exclude<Having<Tables<DB>, Has>, Having<Tables<DB>, Lacks>>

// A compile error quotes these names, so each says what the call needs.
export type TableWithKey<DB> = Extract<Having<Tables<DB>, Keyed>, keyof DB>
export type TableThatIsNoView<DB> = Extract<Exclude<keyof DB, Having<Tables<DB>, View>>, keyof DB>
export type ChangeableTableWithKey<DB> = Extract<Where<DB, Keyed, View | AppendOnly>, keyof DB>
export type TableWithDeletedAt<DB> = Extract<Where<DB, Keyed & SoftDeleted, View | AppendOnly>, keyof DB>
