import type { IsolationLevel } from 'kysely'
import type { Related, Relations } from './facts.js'
import type { Query } from './query.js'
import type { Extras } from './row.js'
import type { Flag } from './transient.js'

/** Which rows to read, and which of their fields and relations. */
export interface SelectionOptions<DB, T extends keyof DB, Options = unknown> {
  /** Filters and orders the rows. */
  readonly query?: Query<DB, T> | undefined
  /** The only columns and computed fields to return. */
  readonly select?: readonly (keyof DB[T] | Exclude<keyof Extras<Options, T>, Flag>)[] | undefined
  /**
   * Relations to return with each row, up to 8 levels deep. A relation's `limit` is per parent.
   *
   * @example
   * { album: { query: (q) => q.orderBy('title').limit(3), include: { track: true } } }
   */
  readonly include?: Include<DB, Relations<DB, T>, Options> | undefined
}

type Include<DB, All, Options> = unknown extends All
  ? { readonly [name: string]: 'this table has no relations' }
  : {
      readonly [Name in keyof All]?:
        boolean | SelectionOptions<DB, Related<DB, All[Name]>, Options> | undefined
    }

/**
 * The options of `read`, `readOrThrow` and `fetch`. Declare them with `satisfies`, so that `select` and `include`
 * still shape the result.
 *
 * @example
 * const brief = { select: ['id', 'age'] } satisfies ReadOptions<DB, 'person'>
 */
export interface ReadOptions<DB, T extends keyof DB, Options = unknown> extends SelectionOptions<
  DB,
  T,
  Options
> {
  /** Locks the rows against other writers until the transaction ends. Only allowed inside a transaction. */
  readonly lock?: (Options extends { $past: true } ? 'the past cannot be locked' : 'update') | undefined
}

/**
 * The options of `page`. Its query may have no `limit` or `offset`.
 *
 * @example
 * const third = { query: (q) => q.orderBy('age'), page: 2, size: 5 } satisfies PageOptions<DB, 'person'>
 */
export interface PageOptions<DB, T extends keyof DB, Options = unknown> extends SelectionOptions<
  DB,
  T,
  Options
> {
  /** Counts from 0, the default. */
  readonly page?: number | undefined
  /** Rows per page, from 1 to 10,000. Default 20. */
  readonly size?: number | undefined
}

/**
 * The options of `scroll`. Its query orders by columns, and may have no `limit` or `offset`.
 *
 * @example
 * const onward = { size: 5, after: window.next } satisfies ScrollOptions<DB, 'person'>
 */
export interface ScrollOptions<DB, T extends keyof DB, Options = unknown> extends SelectionOptions<
  DB,
  T,
  Options
> {
  /** Rows per window, from 1 to 10,000. Default 20. */
  readonly size?: number | undefined
  /** The `next` cursor of an earlier result. `null` is the same as leaving it out. */
  readonly after?: string | null | undefined
  /** The `previous` cursor of an earlier result. `null` is the same as leaving it out. */
  readonly before?: string | null | undefined
}

/**
 * The options of `stream`.
 *
 * @example
 * const lean = { select: ['id'], batchSize: 500 } satisfies StreamOptions<DB, 'person'>
 */
export interface StreamOptions<DB, T extends keyof DB, Options = unknown> extends SelectionOptions<
  DB,
  T,
  Options
> {
  /** How many rows are held in memory at a time. Default 1,000. */
  readonly batchSize?: number | undefined
}

/**
 * The options of `save`.
 *
 * @example
 * const byEmail: SaveOptions<DB, 'person'> = { on: ['email'] }
 */
export interface SaveOptions<DB, T extends keyof DB> {
  /** The columns of the unique key by which an entity is matched to an existing row. Default: the table's key. */
  readonly on?: readonly (keyof DB[T])[] | undefined
}

/**
 * The options of `transaction`.
 *
 * @example
 * const strict: TransactionOptions = { isolation: 'serializable', retries: 3 }
 */
export interface TransactionOptions {
  /** Default: the database's own. SQLite is always serializable. */
  readonly isolation?: Exclude<IsolationLevel, 'snapshot'> | undefined
  /** Makes every write fail with `ReadOnlyError`. */
  readonly readOnly?: boolean | undefined
  /** How many times to rerun the transaction, with back-off, after a `SerializationError`. Default 0. */
  readonly retries?: number | undefined
}

/**
 * The options of `revisions`.
 *
 * @example
 * const latest: RevisionsOptions = { actor: 'user:7', limit: 10 }
 */
export interface RevisionsOptions {
  /** Only the revisions by this actor. `null` selects those without an actor. */
  readonly actor?: string | null | undefined
  /** Only the revisions at or after this revision number or time. */
  readonly since?: number | Date | undefined
  /** The maximum number of revisions to return, starting from the newest. */
  readonly limit?: number | undefined
}

/**
 * The options of `with`.
 *
 * @example
 * const bin: WithOptions = { deleted: 'only' }
 */
export interface WithOptions {
  /** The actor that history records for this store's writes, or `null` for none. */
  readonly actor?: string | null | undefined
  /** Whether to see soft-deleted rows along with live ones, alone, or not at all. A new store excludes them. */
  readonly deleted?: 'include' | 'only' | 'exclude' | undefined
}
