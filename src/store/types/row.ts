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

/** What `save` takes: a new row, which may include its key even if the key is read-only. */
export type Saved<DB, T extends keyof DB> = Insertion<DB, T, KeyColumn<DB, T> & keyof DB[T]>

/** What `create` takes on a store with these `Options`. */
export type ToCreate<DB, T extends keyof DB, Options> = ForTenant<DB, T, Options, NewRow<DB, T>, never>

/** What `save` takes on a store with these `Options`. */
export type ToSave<DB, T extends keyof DB, Options> = ForTenant<
  DB,
  T,
  Options,
  Saved<DB, T>,
  KeyColumn<DB, T> & keyof DB[T]
>

/** `Plain`, but with the tenant's field optional on a tenant's store. Generic code can always pass `Plain`. */
type ForTenant<DB, T extends keyof DB, Options, Plain, Also> =
  | (Options extends { $tenant: infer Fields }
      ? | Assembled<DB[T], Exclude<Mandatory<DB, T>, keyof Fields>, Writable<DB, T> | Also>
        | WhileGeneric<T, Plain>
      : Plain)
  | WhileGeneric<Options, Plain>

/** Lets code that is generic over the table pass a row that it has read to a write method. */
export type GenericRow<DB, T extends keyof DB> = WhileGeneric<T, Row<DB, T>>

export type OneOrMore<Item> = Item | readonly Item[]

type Insertion<DB, T extends keyof DB, Also> = Assembled<DB[T], Mandatory<DB, T>, Writable<DB, T> | Also>

type Assembled<Table, Needed, Allowed> = {
  [Column in keyof Layout<Needed, Allowed>]:
    Input<Table[Column & keyof Table]> | (Column extends Needed ? never : undefined)
}

/** A mapped type cannot declare both required and optional fields, so `Assembled` copies the modifiers from this. */
type Layout<Needed, Allowed> = { [Name in Needed & string]: unknown } & {
  [Name in Allowed & string]?: unknown
}

/** The values that a column accepts. They include its read type, since a read-only column may be passed as a key. */
export type Input<Column> =
  Column extends ColumnType<infer Read, unknown, infer Written> ? Read | Written : Column

type Writable<DB, T extends keyof DB> = Extract<ColumnWithout<DB, T, { readOnly: true }>, keyof DB[T]>

type Mandatory<DB, T extends keyof DB> = Exclude<
  ColumnWithout<DB, T, { readOnly: true } | { nullable: true } | { hasDefault: true }>,
  ConventionColumn<DB, T>
>

type Computation<Value> = Expression<Value> | Subquery<Record<string, Value>>

/** The fields that the store's `Options` add to the rows of table `T`: computed fields and `$transient`. */
export type Extras<Options, T extends PropertyKey> = (Options & { [table: PropertyKey]: unknown })[T]
