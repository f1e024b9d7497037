import { REVISIONS } from '../../schema/history-format.js'
import { sqliteFailure } from './errors.js'
import type { SqliteHandle, SqliteStatement } from './handle.js'

/**
 * A table of one row that tells the history triggers which revision a write belongs to. It needs only plain SQL, so
 * other programs can write to the database too.
 *
 * While the store sets `held`, all writes share one revision. Otherwise each statement gets its own. A trigger knows
 * that it is still in the same statement if the time equals `at`, and either `total_changes()` equals `mark` or a
 * cascade is running (`depth` is above zero).
 */
export const STATE = 'kysely_store_state'

/** SQL for the current time in the store's timestamp format, which omits a fraction of zero. */
export const NOW = "replace(strftime('%Y-%m-%d %H:%M:%f'), '.000', '')"

/** Groups the writes of a store transaction into one history revision, and records its actor. */
export class RevisionTracker {
  readonly #database: SqliteHandle
  readonly #statements = new Map<string, SqliteStatement>()
  /** The actor at each depth of the open transaction. */
  readonly #actors: (string | undefined)[] = []
  #hasWritten = false

  constructor(database: SqliteHandle) {
    this.#database = database
  }

  begin(depth: number, actor: string | undefined): void {
    if (depth === 0) this.#hasWritten = false
    this.#actors.length = depth
    this.#actors.push(actor ?? this.#actors.at(-1))
  }

  /** Call this before every write that history may record: a rollback to a savepoint may have reset `held`. */
  beforeWrite(): void {
    try {
      this.#prepare(`update ${STATE} set held = 1, revision = null where not held`).run([])
    } catch (error) {
      throw sqliteFailure(error)
    }
    this.#hasWritten = true
  }

  commit(depth: number): void {
    // A savepoint is also released after a rollback to it, which has already dropped its actor.
    if (this.#actors.length <= depth) return
    const actor = this.#actors[depth]
    if (depth > 0) {
      this.#actors.splice(depth - 1, Infinity, actor)
      return
    }
    this.#actors.length = 0
    if (!this.#hasWritten || !this.#hasHistory()) return
    try {
      const current = `(select revision from ${STATE} where held)`
      this.#prepare(`update ${REVISIONS} set at = ${NOW}, actor = ? where revision = ${current}`).run([
        actor ?? null,
      ])
      this.#prepare(`update ${STATE} set held = 0, revision = null, at = null`).run([])
    } catch (error) {
      throw sqliteFailure(error)
    }
  }

  rollback(depth: number): void {
    this.#actors.length = Math.min(depth, this.#actors.length)
  }

  /** Runs a writing statement of `store.db`. With history on, it begins a transaction if none is open. */
  runWrite<T>(write: () => T): T {
    const database = this.#database
    const inStoreTransaction = this.#actors.length > 0 && database.inTransaction
    // The store cannot see a transaction begun in raw SQL commit, so its writes are recorded like another program's.
    if ((!inStoreTransaction && database.inTransaction) || !this.#hasHistory()) return write()
    if (inStoreTransaction) return (this.beforeWrite(), write())
    database.exec('begin immediate')
    try {
      this.begin(0, undefined)
      this.beforeWrite()
      const result = write()
      this.commit(0)
      database.exec('commit')
      return result
    } catch (error) {
      this.rollback(0)
      if (database.inTransaction) database.exec('rollback')
      throw error
    }
  }

  #hasHistory(): boolean {
    return this.#prepare(`select 1 from pragma_table_info('${STATE}')`).get([]) !== undefined
  }

  #prepare(sql: string): SqliteStatement {
    let statement = this.#statements.get(sql)
    if (!statement) this.#statements.set(sql, (statement = this.#database.prepare(sql)))
    return statement
  }
}
