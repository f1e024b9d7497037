import type { Database } from 'better-sqlite3'
import { quote } from '../../schema/model.js'
import { list } from '../ddl.js'

/** Roughly in bytes. */
const BATCH_SIZE = 64 * 1024
/** Older releases of SQLite allow a function 127. */
const MOST_ARGUMENTS = 100

/**
 * Reads whole tables in batches of bounded size. The driver hands values to a function about three times as fast as
 * it builds rows, so a function in the `where` collects them, and lets a row through whenever a batch is full.
 */
export class Scanner {
  readonly #database: Database
  #rows: unknown[][] = []
  #size = 0

  constructor(database: Database) {
    this.#database = database
    database.function('kysely_store_collect', { varargs: true, safeIntegers: true }, (...row) =>
      this.#collect(row),
    )
  }

  #collect(row: unknown[]): number | null {
    this.#rows.push(row)
    for (const value of row) {
      this.#size += typeof value === 'string' || value instanceof Uint8Array ? value.length + 1 : 8
    }
    return this.#size < BATCH_SIZE ? null : 1
  }

  #take(): unknown[][] {
    const rows = this.#rows
    this.#rows = []
    this.#size = 0
    return rows
  }

  /** One scan at a time. Integers are bigints. */
  *batches(table: string, columns: readonly string[]): Iterable<unknown[][]> {
    const needsBigInt = columns.length > MOST_ARGUMENTS
    const sql = needsBigInt
      ? `select ${list(columns)} from ${quote(table)}`
      : `select 1 from ${quote(table)} where kysely_store_collect(${list(columns)})`
    this.#take()
    for (const row of this.#database.prepare<[], unknown[]>(sql).raw().safeIntegers().iterate()) {
      if (!needsBigInt || this.#collect(row)) yield this.#take()
    }
    if (this.#rows.length > 0) yield this.#take()
  }
}
