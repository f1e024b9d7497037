import type { SqliteHandle } from '../../engine/sqlite/handle.js'
import type { RawRow } from '../../engine/values/row-mapper.js'
import { quote } from '../../schema/model.js'
import { list } from '../ddl.js'

/** Roughly in bytes. */
const BATCH_SIZE = 64 * 1024
/** Older releases of SQLite allow a function at most 127 arguments. */
const MAX_ARGUMENTS = 100

/**
 * Reads whole tables in batches of bounded size. The driver passes values to an SQL function about three times as fast
 * as it builds result rows. So a function in the `where` clause collects the rows, and is true only when a batch is
 * full, which returns control to the caller.
 */
export class Scanner {
  readonly #database: SqliteHandle
  #rows: RawRow[] = []
  #size = 0

  constructor(database: SqliteHandle) {
    this.#database = database
    database.defineFunction('kysely_store_collect', { varargs: true }, (...row) => this.#collect(row))
  }

  #collect(row: RawRow): number | null {
    this.#rows.push(row)
    for (const value of row) {
      this.#size += typeof value === 'string' || value instanceof Uint8Array ? value.length + 1 : 8
    }
    return this.#size < BATCH_SIZE ? null : 1
  }

  #take(): RawRow[] {
    const rows = this.#rows
    this.#rows = []
    this.#size = 0
    return rows
  }

  /** Only one scan may run at a time. Integers are read as bigints. */
  *batches(table: string, columns: readonly string[]): Iterable<RawRow[]> {
    const tooManyColumns = columns.length > MAX_ARGUMENTS
    const sql = tooManyColumns
      ? `select ${list(columns)} from ${quote(table)}`
      : `select 1 from ${quote(table)} where kysely_store_collect(${list(columns)})`
    this.#take()
    for (const row of this.#database.prepare(sql, true).iterate([])) {
      if (!tooManyColumns || this.#collect(row)) yield this.#take()
    }
    if (this.#rows.length > 0) yield this.#take()
  }
}
