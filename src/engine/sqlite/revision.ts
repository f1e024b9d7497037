import { REVISIONS } from '../../schema/history-format.js'
import { sqliteFailure } from './errors.js'
import type { SqliteHandle, SqliteStatement } from './handle.js'

/**
 * One row that tells a trigger which revision it is in, in plain SQL, so that any program can write. The store has
 * `held` it for a transaction. For other programs a revision is a statement: `at` is the same throughout one, and
 * `total_changes()` moves past `mark` when it ends, or in a cascade, during which `depth` is above zero.
 */
export const STATE = 'kysely_store_state'

/** In the store's spelling, which has no fraction of zero. */
export const NOW = "replace(strftime('%Y-%m-%d %H:%M:%f'), '.000', '')"

/** Makes one transaction of the store one revision of history, and gives it its actor. */
export class RevisionHold {
  readonly #database: SqliteHandle
  readonly #statements = new Map<string, SqliteStatement>()
  /** The actor at each depth of the open transaction. */
  readonly #actors: (string | undefined)[] = []
  #held = false

  constructor(database: SqliteHandle) {
    this.#database = database
  }

  begin(depth: number, actor: string | undefined): void {
    if (depth === 0) this.#held = false
    this.#actors.length = depth
    this.#actors.push(actor ?? this.#actors.at(-1))
  }

  /** Comes before each write that may be recorded, as a savepoint may have undone the last. */
  hold(): void {
    try {
      this.#statement(`update ${STATE} set held = 1, revision = null where not held`).run([])
    } catch (error) {
      throw sqliteFailure(error)
    }
    this.#held = true
  }

  commit(depth: number): void {
    // A savepoint is also released after its rollback.
    if (this.#actors.length <= depth) return
    const actor = this.#actors[depth]
    if (depth > 0) {
      this.#actors.splice(depth - 1, Infinity, actor)
      return
    }
    this.#actors.length = 0
    if (!this.#held || !this.#isKept()) return
    try {
      const own = `(select revision from ${STATE} where held)`
      this.#statement(`update ${REVISIONS} set at = ${NOW}, actor = ? where revision = ${own}`).run([
        actor ?? null,
      ])
      this.#statement(`update ${STATE} set held = 0, revision = null, at = null`).run([])
    } catch (error) {
      throw sqliteFailure(error)
    }
  }

  rollback(depth: number): void {
    this.#actors.length = Math.min(depth, this.#actors.length)
  }

  /** Runs a statement of `store.db` that writes. Outside a transaction, it gets one. */
  around<T>(write: () => T): T {
    const database = this.#database
    const ours = this.#actors.length > 0 && database.inTransaction
    // A transaction begun in raw SQL ends unseen, so it is recorded as another program's.
    if ((!ours && database.inTransaction) || !this.#isKept()) return write()
    if (ours) return (this.hold(), write())
    database.exec('begin immediate')
    try {
      this.begin(0, undefined)
      this.hold()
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

  #isKept(): boolean {
    return this.#statement(`select 1 from pragma_table_info('${STATE}')`).get([]) !== undefined
  }

  #statement(sql: string): SqliteStatement {
    let statement = this.#statements.get(sql)
    if (!statement) this.#statements.set(sql, (statement = this.#database.prepare(sql)))
    return statement
  }
}
