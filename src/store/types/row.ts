import type { Expression, ExpressionBuilder, InsertType, SelectType, UpdateType } from 'kysely'
import type { ConventionColumn, KeyColumn, VersionColumn } from './facts.js'
import type { WhileGeneric } from './inference.js'
import type { Subquery } from './query.js'

/**
 * A row of table `T`, as it is read.
 *
 * @example
 * const greet = (person: Row<DB, 'person'>) => `Hello, ${person.first_name}`
 */
export type Row<DB, T extends keyof DB> = { [Column in keyof DB[T]]: SelectType<DB[T][Column]> }

/**
 * What `create` takes for table `T`. Nullable columns, those with a default and the convention columns are
 * optional. Read-only columns are left out.
 *
 * @example
 * const ada: NewRow<DB, 'person'> = { first_name: 'Ada', last_name: 'Byron' }
 */
export type NewRow<DB, T extends keyof DB> = Insertion<DB, T, never>

/**
 * What `update(table, target, changes)` takes for table `T`: any writable columns but the key and the version,
 * each as a value or as an expression over the row.
 *
 * @example
 * const birthday: Changes<DB, 'person'> = { age: (eb) => eb('age', '+', 1), smokes: false }
 */
export type Changes<DB, T extends keyof DB> = {
  [Column in Exclude<Updatable<DB[T]>, KeyColumn<DB, T> | VersionColumn<DB, T>>]?:
    | UpdateType<DB[T][Column]>
    | ((eb: ExpressionBuilder<DB, T>) => Computation<UpdateType<DB[T][Column]>>)
    | undefined
}

/** Plain values for any of the writable columns. */
export type Values<DB, T extends keyof DB> = {
  [Column in Updatable<DB[T]>]?: UpdateType<DB[T][Column]> | undefined
}

/** What `update(table, entities)` takes: the key, and any writable columns. */
export type Entity<DB, T extends keyof DB> = WithKey<DB, T, Updatable<DB[T]>>

/** The key columns, and any of `Others`. */
export type WithKey<DB, T extends keyof DB, Others extends keyof DB[T]> = {
  [Column in keyof Layout<KeyColumn<DB, T> & keyof DB[T], Others>]:
    | SelectType<DB[T][Column & keyof DB[T]]>
    | UpdateType<DB[T][Column & keyof DB[T]]>
    | (Column extends KeyColumn<DB, T> ? never : undefined)
}

/** What `save` takes: a new row, which may name its key even where only the database makes keys. */
export type Saved<DB, T extends keyof DB> = Insertion<DB, T, KeyColumn<DB, T> & keyof DB[T]>

/** A row of a table that generic code does not know yet. Any row can be passed back. */
export type GenericRow<DB, T extends keyof DB> = WhileGeneric<T, Row<DB, T>>

export type OneOrMore<Item> = Item | readonly Item[]

type Insertion<DB, T extends keyof DB, Also extends keyof DB[T]> = {
  [Column in keyof Layout<Mandatory<DB, T>, Updatable<DB[T]> | Also>]:
    | InsertType<DB[T][Column & keyof DB[T]]>
    | (Column extends Also ? SelectType<DB[T][Column]> : never)
    | (Column extends Mandatory<DB, T> ? never : undefined)
}

/** Lends its required and optional names to a mapped type, which cannot mix the two by itself. */
type Layout<Needed extends PropertyKey, Allowed extends PropertyKey> = { [Name in Needed]: unknown } & {
  [Name in Allowed]?: unknown
}

type Updatable<Table> = {
  [Column in keyof Table]: [UpdateType<Table[Column]>] extends [never] ? never : Column
}[keyof Table]

type Mandatory<DB, T extends keyof DB> = {
  [Column in keyof DB[T]]: Column extends ConventionColumn<DB, T>
    ? never
    : IfMandatory<InsertType<DB[T][Column]>, Column>
}[keyof DB[T]]

type IfMandatory<Value, Column> = [Value] extends [never]
  ? never
  : undefined extends Value
    ? never
    : null extends Value
      ? never
      : Column

type Computation<Value> = Expression<Value> | Subquery<Record<string, Value>>
