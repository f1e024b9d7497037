/// <reference lib="esnext.disposable" preserve="true" />
import type { Kysely } from 'kysely'
import type { ExtendedStore } from './extended-store.js'
import type { ChangeableTableWithKey, TableThatIsNoView, TableWithDeletedAt, TableWithKey } from './facts.js'
import type { Entry, RestoreOptions, Revision } from './history.js'
import type { Awaitable, Noting, Opaque } from './inference.js'
import type { Id, Key, KeyOrItem, Targeting } from './key.js'
import type {
  PageOptions,
  ReadOptions,
  RevisionsOptions,
  SaveOptions,
  ScrollOptions,
  StreamOptions,
  TransactionOptions,
  WithOptions,
} from './options.js'
import type { Condition, Query } from './query.js'
import type { Repository } from './repository.js'
import type { OneOrMany, Page, Scrolled, Shaped, Whole } from './result.js'
import type { Changes, Entity, OneOrMore, ToCreate, ToSave } from './row.js'
import type { Rebased, TenantField } from './tenant.js'
import type { Flagged } from './transient.js'
import type { Verbs } from './verbs.js'

// Overloads differ in their number of arguments wherever they can. A wrong call then has one candidate, so the compile
// error points at the wrong argument. `Opaque` keeps another table's row or query from widening `T`.

/**
 * Creates, reads, updates and destroys the rows of every table of `DB`. It returns plain objects as the database
 * holds them, and never changes its arguments.
 *
 * `Options` is what the options of `createStore` add to rows: by table, the computed fields, and `$transient?: true`
 * where the table allows transient items. A scoped store is an `Omit<Store<DB>, 'db' | 'revisions' | 'undo'>`, a type that
 * every store fits, a tenant's too, unless it comes from `asOf` or `transient`.
 *
 * @example
 * const countAdults = (store: Store<DB>) => store.count('person', (q) => q.where('age', '>=', 18))
 * type AppStore = Store<DB, { person: { full_name: string } }>
 */
export interface Store<in out DB, out Options = unknown> extends Verbs {
  create<T extends TableThatIsNoView<DB>, Given>(
    table: T,
    entities: Noting<Given, OneOrMore<Flagged<Options, T, ToCreate<DB, T, Options>>>>,
  ): Promise<OneOrMany<Given, Whole<DB, T, Options>, Whole<DB, T, Options>[]>>
  create<T extends TableThatIsNoView<DB>, Given>(
    table: T,
    entities: Noting<Given, OneOrMore<Flagged<Options, T, ToCreate<DB, T, Options>>>>,
    query: Opaque<T, Query<DB, T>> | undefined,
  ): Promise<OneOrMany<Given, Whole<DB, T, Options> | undefined, Whole<DB, T, Options>[]>>

  read<T extends keyof DB>(table: T): Promise<Whole<DB, T, Options>[]>
  read<T extends keyof DB, Given>(
    table: T,
    targetOrQuery: Targeting<Given, DB, T, Options, Query<DB, T>>,
  ): Promise<OneOrMany<Given, Whole<DB, T, Options> | undefined, Whole<DB, T, Options>[]>>
  read<T extends keyof DB, Given, const Shape>(
    table: T,
    target: Targeting<Given, DB, T, Options>,
    queryOrOptions: Noting<Shape, Query<DB, T> | ReadOptions<DB, T, Options> | undefined>,
  ): Promise<OneOrMany<Given, Shaped<DB, T, Options, Shape> | undefined, Shaped<DB, T, Options, Shape>[]>>

  readOrThrow<T extends TableWithKey<DB>, Given, const Shape>(
    table: T,
    target: Targeting<Given, DB, T, Options>,
    queryOrOptions?: Noting<Shape, Query<DB, T> | ReadOptions<DB, T, Options>>,
  ): Promise<OneOrMany<Given, Shaped<DB, T, Options, Shape>, Shaped<DB, T, Options, Shape>[]>>

  update<T extends ChangeableTableWithKey<DB>, Given>(
    table: T,
    entities: Noting<Given, OneOrMore<Flagged<Options, T, Entity<DB, T>>>>,
    query?: Opaque<T, Query<DB, T>>,
  ): Promise<OneOrMany<Given, Whole<DB, T, Options>, Whole<DB, T, Options>[]>>
  update<T extends ChangeableTableWithKey<DB>, Given>(
    table: T,
    target: Targeting<Given, DB, T, Options>,
    changes: Opaque<T, Changes<DB, T>>,
    query?: Opaque<T, Query<DB, T>>,
  ): Promise<OneOrMany<Given, Whole<DB, T, Options>, Whole<DB, T, Options>[]>>

  destroy<T extends ChangeableTableWithKey<DB>, Given>(
    table: T,
    target: Targeting<Given, DB, T, Options>,
    query?: Opaque<T, Query<DB, T>>,
  ): Promise<OneOrMany<Given, Whole<DB, T, Options>, Whole<DB, T, Options>[]>>

  save<T extends ChangeableTableWithKey<DB>, Given>(
    table: T,
    entities: Noting<Given, OneOrMore<Flagged<Options, T, ToSave<DB, T, Options>>>>,
    options?: Opaque<T, SaveOptions<DB, T>>,
  ): Promise<OneOrMany<Given, Whole<DB, T, Options>, Whole<DB, T, Options>[]>>

  restore<T extends TableWithDeletedAt<DB>, Given>(
    table: T,
    target: Targeting<Given, DB, T, Options>,
    query?: Opaque<T, Query<DB, T>>,
  ): Promise<OneOrMany<Given, Whole<DB, T, Options>, Whole<DB, T, Options>[]>>

  purge<T extends ChangeableTableWithKey<DB>, Given>(
    table: T,
    target: Targeting<Given, DB, T, Options>,
    query?: Opaque<T, Query<DB, T>>,
  ): Promise<OneOrMany<Given, Whole<DB, T, Options>, Whole<DB, T, Options>[]>>

  ids<T extends TableWithKey<DB>>(table: T, query?: Opaque<T, Query<DB, T>>): Promise<Id<DB, T>[]>

  fetch<T extends TableWithKey<DB>, const Shape>(
    table: T,
    keys: Opaque<T, readonly KeyOrItem<DB, T, Options>[]>,
    options?: Noting<Shape, ReadOptions<DB, T, Options>>,
  ): Promise<Shaped<DB, T, Options, Shape>[]>

  count<T extends keyof DB>(table: T, query?: Opaque<T, Query<DB, T>>): Promise<number>

  exists<T extends keyof DB>(
    table: T,
    keyOrQuery: Opaque<T, KeyOrItem<DB, T, Options> | Query<DB, T>>,
  ): Promise<boolean>

  page<T extends keyof DB, const Shape>(
    table: T,
    options?: Noting<Shape, PageOptions<DB, T, Options>>,
  ): Promise<Page<Shaped<DB, T, Options, Shape>>>

  scroll<T extends TableWithKey<DB>, const Shape>(
    table: T,
    options?: Noting<Shape, ScrollOptions<DB, T, Options>>,
  ): Promise<Scrolled<Shaped<DB, T, Options, Shape>>>

  stream<T extends TableWithKey<DB>, const Shape>(
    table: T,
    options?: Noting<Shape, StreamOptions<DB, T, Options>>,
  ): AsyncIterableIterator<Shaped<DB, T, Options, Shape>>

  history<T extends TableWithKey<DB>>(
    table: T,
    key: Opaque<T, Key<DB, T>>,
  ): Promise<Entry<Whole<DB, T, Options>>[]>

  revert<T extends ChangeableTableWithKey<DB>, Given>(
    table: T,
    target: Targeting<Given, DB, T, unknown>,
    moment: number | Date,
    options?: RestoreOptions,
  ): Promise<OneOrMany<Given, Whole<DB, T, Options>, Whole<DB, T, Options>[]>>

  /**
   * The revisions of all tables with history, newest first. One transaction of the store is one revision.
   *
   * @throws `InvalidArgumentError` for an invalid option.
   *
   * @example
   * const [latest] = await store.revisions({ actor: 'user:7', limit: 1 })
   */
  revisions(options?: RevisionsOptions): Promise<Revision[]>

  /**
   * A store that only reads, and sees the rows as they were after a revision or at a time: in queries, joins, pages
   * and relations too. It keeps the scopes and extensions of this one.
   *
   * @throws `InvalidArgumentError` from a later call on a table whose history does not cover that moment.
   *
   * @example
   * const smokers = await store.asOf(yesterday).count('person', (q) => q.where('smokes', '=', true))
   */
  asOf<Self>(this: Self, moment: number | Date): Past<Self, DB, Options>

  /**
   * Reverses all the changes of one revision, in every table. It is all or nothing, makes a new revision, and
   * increments `version`. After hooks run unless `hooks` is `false`, but cannot change the rows that it restores.
   *
   * @throws `StaleEntityError` if a row no longer has the values that the revision wrote, and `InvalidArgumentError`
   * if part of the revision is no longer in history, or a trigger keeps a row from being as it was.
   *
   * @example
   * const [latest] = await store.revisions({ limit: 1 })
   * await store.undo(latest.revision, { hooks: false })
   */
  undo(revision: number, options?: RestoreOptions): Promise<void>

  /**
   * A store that sees only transient items, which live in memory. Keys, `ALL` and queries refer to those items, and
   * new entities need no `$transient: true`. It keeps the scopes and extensions of this one.
   *
   * @throws `InvalidArgumentError` unless the options of `createStore` give some table `transient: true`.
   *
   * @example
   * await store.create('person', { first_name: 'Ada', last_name: 'Byron', $transient: true })
   * const drafts = await store.transient.read('person', (q) => q.orderBy('last_name'))
   */
  readonly transient: Omit<this, 'db' | 'history' | 'revisions' | 'asOf' | 'revert' | 'undo' | 'transient'>

  /**
   * Kysely itself, for aggregates, stored procedures and DDL. It has the store's values, errors and transactions,
   * but no scopes, hooks or conventions.
   *
   * @example
   * await store.db.selectFrom('person').select((eb) => eb.fn.max('age').as('oldest')).executeTakeFirst()
   */
  readonly db: Kysely<DB>

  /**
   * Runs `work` in a transaction, which commits when it returns and rolls back when it throws. Every call made
   * inside joins it, through `tx`, the outer store or `db`. A nested one is a savepoint.
   *
   * @throws `TransactionAbortedError` after a database error, even one that `work` caught, and
   * `SerializationError` if it still conflicts with another transaction after all `retries`.
   *
   * @example
   * await store.transaction(async (tx) => {
   *   const ada = await tx.create('person', { first_name: 'Ada', last_name: 'Byron' })
   *   await tx.create('pet', { name: 'Puff', owner_id: ada.id })
   * })
   */
  transaction<Result, Self = this>(
    this: Self,
    work: (tx: Self) => Awaitable<Result>,
    options?: TransactionOptions,
  ): Promise<Result>

  /**
   * Runs `code`, and whatever it starts, in no transaction, and returns its result. That holds for calls through
   * `tx`, a hook's store and other stores too. On SQLite such a call waits for the open transaction to end, so do not
   * await it inside that transaction.
   *
   * @throws `SerializationError` from a call on SQLite that has waited for `busyTimeout`.
   *
   * @example
   * await store.transaction(async (tx) => {
   *   await tx.create('person', { first_name: 'Ada', last_name: 'Byron' })
   *   store.outside(() => store.create('log', { message: 'Kept after a rollback' })).catch(console.error)
   * })
   */
  outside<Result>(code: () => Result): Result

  /**
   * A store that records an actor in history, or sees soft-deleted rows. It keeps the scopes and extensions of this
   * one, which stays as it is.
   *
   * @throws `InvalidArgumentError` for an unknown option.
   *
   * @example
   * await store.with({ actor: 'user:7' }).update('person', { id: 1, age: 37 })
   * const bin = await store.with({ deleted: 'only' }).read('doc')
   */
  with<Self>(this: Self, options: WithOptions): Self

  /**
   * A store that sees and changes only the rows that meet these conditions, in joins, subqueries and relations too.
   * Nested scopes are combined with AND, and a scoped store has no `db`, `revisions` or `undo`. A scope does not apply
   * to tables without a condition, to cascades, or inside raw SQL.
   *
   * @throws `ScopeViolationError` from a later write that would leave a row outside the scope.
   *
   * @example
   * const tenant = store.scope({ doc: (eb) => eb('tenant_id', '=', 7) })
   */
  scope<Self>(
    this: Self,
    conditions: { readonly [T in keyof DB]?: Condition<DB, T> },
  ): Omit<Self, 'db' | 'revisions' | 'undo'>

  /**
   * A scoped store for one tenant, which hides every table that it cannot tie to that tenant. It sees the rows that
   * have this value in the field, the row that the field's foreign keys point at, the rows that belong to those
   * through NOT NULL foreign keys, and all rows of the `shared` tables. `create` and `save` fill in the field.
   *
   * @throws `ScopeViolationError` from a later call that names any other table, or writes another tenant's value or
   * foreign key, and `ReadOnlyError` from a write to a shared table.
   *
   * @example
   * const mine = store.tenant({ tenant_id: 7 }, { shared: ['plan'] })
   * await mine.create('doc', { title: 'Hello' })
   */
  tenant<Self, Field extends string = never>(
    this: Self,
    field: TenantField<DB, Field>,
    options?: {
      /** The tables and views that every tenant may read in full, and none may write to. */
      readonly shared?: readonly (keyof DB)[] | undefined
    },
  ): TenantStore<Self, DB, Options, Field>

  /**
   * The store's methods for one table, without the table argument.
   *
   * @throws `InvalidArgumentError` for a table that the schema does not have.
   *
   * @example
   * const people = store.repository('person')
   * const ada = await people.read(7)
   */
  repository<T extends keyof DB>(table: T): Repository<DB, T, Options>

  /**
   * A store with your own methods added. The stores that `transaction`, `scope`, `tenant` and `with` derive from it have
   * them too, bound to the derived store. This one stays as it is.
   *
   * @example
   * const app = store.extend((store) => ({ headcount: () => store.count('person') }))
   * await app.transaction((tx) => tx.headcount())
   */
  extend<Self, Added extends object>(
    this: Self,
    extension: (store: Self) => Added,
  ): ExtendedStore<Self, Added>

  /**
   * Closes the connections that the store opened. A `database` or `pool` that you gave it stays open.
   *
   * @throws `ConnectionError` from every later call.
   *
   * @example
   * await store.close()
   */
  close(): Promise<void>

  /**
   * The same as `close`.
   *
   * @example
   * await using store = createStore({ schema, url: 'app.db' })
   */
  [Symbol.asyncDispose](): Promise<void>
}

/** The store `Self`, as `asOf` returns it. It resolves to exported types only, so users can export such a store. */
export type Past<Self, DB, Options> = [Self] extends [unknown]
  ? Omit<Self, Write | Locking | 'undo' | 'db' | 'transient' | 'repository'> &
      Pick<Store<DB, Options & { $past: true }>, Locking> & {
        /**
         * The reading methods for one table, without the table argument.
         *
         * @example
         * const people = store.asOf(yesterday).repository('person')
         */
        repository<T extends keyof DB>(table: T): Omit<Repository<DB, T, Options & { $past: true }>, Write>
      }
  : never

/**
 * The store `Self`, as `tenant` returns it. `$tenant` in `Options` makes the field optional in new rows. It resolves
 * to exported types only, so users can export such a store.
 */
type TenantStore<Self, DB, Options, Field extends string> = Rebased<
  Self,
  Store<DB, Options>,
  Store<DB, Options & { $tenant: Record<Field, true> }>
>

type Write = 'create' | 'update' | 'destroy' | 'save' | 'restore' | 'purge' | 'revert'
type Locking = 'read' | 'readOrThrow' | 'fetch'
