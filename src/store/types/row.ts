import type { ColumnType, Expression, ExpressionBuilder, SelectType } from 'kysely'
import type { ColumnWithout, ConventionColumn, KeyColumn, VersionColumn } from './facts.js'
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
  [Column in Exclude<Writable<DB, T>, KeyColumn<DB, T> | VersionColumn<DB, T>>]?:
    | Input<DB[T][Column]>
    | Expression<Input<DB[T][Column]>>
    | ((eb: ExpressionBuilder<DB, T>) => Computation<Input<DB[T][Column]>>)
    | undefined
}

/** Plain values for any of the writable columns. */
export type Values<DB, T extends keyof DB> = {
  [Column in Writable<DB, T>]?: Input<DB[T][Column]> | undefined
}

/** What `update(table, entities)` takes: the key, and any writable columns. */
export type Entity<DB, T extends keyof DB> = WithKey<DB, T, Writable<DB, T>>

/** The key columns, and any of `Others`. */
export type WithKey<DB, T extends keyof DB, Others> = Assembled<DB[T], KeyColumn<DB, T>, Others>

/** What `save` takes: a new row, which may name its key even where only the database makes keys. */
export type Saved<DB, T extends keyof DB> = Insertion<DB, T, KeyColumn<DB, T> & keyof DB[T]>

/** A row of a table that generic code does not know yet. Any row can be passed back. */
export type GenericRow<DB, T extends keyof DB> = WhileGeneric<T, Row<DB, T>>

export type OneOrMore<Item> = Item | readonly Item[]

type Insertion<DB, T extends keyof DB, Also> = Assembled<DB[T], Mandatory<DB, T>, Writable<DB, T> | Also>

type Assembled<Table, Needed, Allowed> = {
  [Column in keyof Layout<Needed, Allowed>]:
    Input<Table[Column & keyof Table]> | (Column extends Needed ? never : undefined)
}

/** Lends its required and optional names to a mapped type, which cannot mix the two by itself. */
type Layout<Needed, Allowed> = { [Name in Needed & string]: unknown } & {
  [Name in Allowed & string]?: unknown
}

/** What a column takes. One that is read-only takes what it gives, as it may be the key. */
export type Input<Column> =
  Column extends ColumnType<infer Read, unknown, infer Written> ? Read | Written : Column

type Writable<DB, T extends keyof DB> = Extract<ColumnWithout<DB, T, { readOnly: true }>, keyof DB[T]>

type Mandatory<DB, T extends keyof DB> = Exclude<
  ColumnWithout<DB, T, { readOnly: true } | { nullable: true } | { hasDefault: true }>,
  ConventionColumn<DB, T>
>

type Computation<Value> = Expression<Value> | Subquery<Record<string, Value>>
