import type { StandardSchemaV1 } from '@standard-schema/spec'
import type { ConnectionOptions } from '../../engine/open.js'
import type { Schema } from '../../schema/schema.js'
import type { Awaitable, Opaque } from './inference.js'
import type { NewRow, Row, Values } from './row.js'
import type { Store } from './store.js'

export interface CreateStore {
  /**
   * Creates the store for a generated schema. One store serves every table. It connects on first use, to one of
   * `url`, `database` (better-sqlite3) and `pool` (pg).
   *
   * @throws `InvalidArgumentError` immediately for an invalid option. If the database cannot be reached, the first
   * call rejects with `ConnectionError`.
   *
   * @example
   * import { schema } from './generated/schema.js'
   *
   * const store = createStore({
   *   schema,
   *   url: 'app.db',
   *   tables: { person: { computed: { full_name: (row) => `${row.first_name} ${row.last_name}` } } },
   * })
   */
  <DB, Functions = unknown, const Settings = unknown>(
    options: StoreOptions<DB> & Computing<DB, Functions> & Keeping<Settings>,
  ): Store<DB, Computed<Functions> & Kept<Settings>>
}

/**
 * The options of `createStore`.
 *
 * @example
 * const options = { schema, url: 'app.db', emptyRead: 'none' } satisfies StoreOptions<DB>
 */
export interface StoreOptions<DB> extends ConnectionOptions {
  /** The `schema` of the generated file. */
  readonly schema: Schema<DB>
  /** What `read(table, [])` returns: every row, which is the default, or none. */
  readonly emptyRead?: 'all' | 'none'
  /** Validation, computed fields, hooks and transient items, by table. */
  readonly tables?: Tables<DB>
}

/** `Opaque` has `DB` inferred before the hooks are checked, so an enum value they return is not widened to `string`. */
type Tables<DB> = Opaque<DB, { readonly [T in keyof DB]?: TableOptions<DB, T> }>

/**
 * The life cycle of one table's rows. A write runs its before hook, validation, the statement and its after hook,
 * in this order. A hook may be async; if it throws, the call's writes are undone. Cascades and `store.db` run none.
 *
 * @example
 * const person = {
 *   validate: { create: PersonSchema, update: PersonSchema.partial() },
 *   computed: { full_name: (row) => `${row.first_name} ${row.last_name}` },
 *   afterCreate: (rows, store) => store.create('log', { message: `${rows.length} joined` }),
 * } satisfies TableOptions<DB, 'person'>
 */
export interface TableOptions<DB, T extends keyof DB> {
  /** Standard Schemas (Zod, Valibot, ArkType). Their output is what is written; a failure is a `ValidationError`. */
  readonly validate?: {
    /** Checks each new entity. */
    readonly create?: StandardSchemaV1<unknown, Values<DB, T>>
    /** Checks only the values that an update gives, so its fields should be optional. */
    readonly update?: StandardSchemaV1<unknown, Values<DB, T>>
  }
  /** Fields that are computed from each row as it is returned, and never stored. */
  readonly computed?: { readonly [field: string]: (row: Row<DB, T>) => unknown }
  /** Gets each new entity, and returns the values to create. */
  readonly beforeCreate?: (values: NewRow<DB, T>, store: HookStore<DB>) => Awaitable<NewRow<DB, T>>
  /** Gets the values of each update, without expressions, and returns the values to write. */
  readonly beforeUpdate?: (values: Values<DB, T>, store: HookStore<DB>) => Awaitable<Values<DB, T>>
  /** Gets the rows that a call created, once, inside its transaction. */
  readonly afterCreate?: (rows: Row<DB, T>[], store: HookStore<DB>) => unknown
  /** Gets the rows that a call updated, once, inside its transaction. */
  readonly afterUpdate?: (rows: Row<DB, T>[], store: HookStore<DB>) => unknown
  /** Gets the rows that a call destroyed, once, inside its transaction. */
  readonly afterDestroy?: (rows: Row<DB, T>[], store: HookStore<DB>) => unknown
  /** Lets an entity with `$transient: true` live in the store's memory, and never reach the database. */
  readonly transient?: boolean
}

/** The store that a hook receives. It may be a scoped store, which lacks these members. */
type HookStore<DB> = Omit<Store<DB>, 'db' | 'revisions' | 'undo'>

/** Infers each table's `computed` option as `Functions`. `StoreOptions` does the type checking. */
interface Computing<DB, Functions> {
  readonly tables?: {
    readonly [T in keyof Functions]: T extends keyof DB
      ? { readonly computed?: Functions[T] }
      : `${T & string} is not a table`
  }
}

type Computed<Functions> = [Computers<Functions>] extends [never]
  ? unknown
  : { [T in Computers<Functions>]: Results<Functions[T]> }

/** The tables whose computed field names were inferred. Annotating the options with a type loses the names. */
type Computers<Functions> = {
  [T in keyof Functions]-?: unknown extends Functions[T]
    ? never
    : string extends keyof NonNullable<Functions[T]>
      ? never
      : T
}[keyof Functions]

/** Infers each table's options as `Settings`, without constraining them. */
type Keeping<Settings> = [Settings] extends [unknown]
  ? unknown
  : {
      readonly tables?: { readonly [T in keyof Settings]: { [Name in keyof Settings[T]]: Settings[T][Name] } }
    }

type Kept<Settings> = [Keepers<Settings>] extends [never]
  ? unknown
  : { [T in Keepers<Settings>]: { $transient?: true } }

/** The tables whose `transient` option may be `true`. */
type Keepers<Settings> = {
  [T in keyof Settings]-?: Settings[T] extends { transient: infer Given }
    ? true extends Given
      ? T
      : never
    : never
}[keyof Settings]

type Results<Fields> = Fields extends unknown
  ? { -readonly [Field in keyof Fields]: Fields[Field] extends (row: never) => infer Value ? Value : never }
  : never
