import { existsSync } from 'node:fs'
import { sqliteAdapter } from '../../engine/sqlite/adapter.js'
import type { SqliteHandle } from '../../engine/sqlite/handle.js'
import { ConnectionError } from '../../errors.js'
import { quote } from '../../schema/model.js'
import type { Spelling } from '../../schema/schema.js'
import {
  isBookkeeping,
  type Catalogue,
  type CatalogueColumn,
  type CatalogueOptions,
  type CatalogueTable,
  type OmittedTable,
} from '../description.js'
import { readRawTables, type RawTable } from './rows.js'
import { findSpelling } from './spelling.js'
import { describeTable, plainColumn } from './table.js'
import { foldName } from './text.js'

/** Bypasses the engine, as only a prepared statement tells which table column a view's column comes from. */
export async function readSqliteCatalogue(path: string, options: CatalogueOptions): Promise<Catalogue> {
  if (!existsSync(path)) {
    throw new ConnectionError(`The database file ${path} does not exist. Correct the url, or migrate first.`)
  }
  const open = await sqliteAdapter.load()
  let database: SqliteHandle | undefined
  try {
    // Not `readOnly`: such a connection cannot remove the -wal and -shm files that it makes.
    database = open(path, { mustExist: true })
    // The transaction gives all queries one snapshot, and ends when the database is closed.
    database.exec('pragma query_only = on; begin')
    return new CatalogueReader(database, options).read()
  } catch (cause) {
    if (database && sqliteAdapter.resultCode(cause) === undefined) throw cause
    const reason = (cause as Error).message.split('\n')[0]
    throw new ConnectionError(`Cannot read the database ${path} (${reason}). Check the url and the file.`, {
      cause,
    })
  } finally {
    database?.close()
  }
}

class CatalogueReader {
  readonly #database: SqliteHandle
  readonly #options: CatalogueOptions
  readonly #raw: ReadonlyMap<string, RawTable>
  readonly #ordinaryTables = new Map<string, CatalogueTable>()
  readonly #spellings = new Map<string, Spelling | undefined>()

  constructor(database: SqliteHandle, options: CatalogueOptions) {
    this.#database = database
    this.#options = options
    this.#raw = readRawTables(database)
    for (const table of this.#raw.values()) {
      if (table.type === 'table') this.#ordinaryTables.set(table.name, describeTable(table, this.#raw))
    }
  }

  read(): Catalogue {
    const tables: CatalogueTable[] = []
    const omitted: OmittedTable[] = []
    for (const { name, type } of this.#raw.values()) {
      const table = this.#ordinaryTables.get(name)
      if (type === 'shadow' || isBookkeeping(name)) {
        omitted.push({ name })
      } else if (table) {
        tables.push({
          ...table,
          columns: table.columns.map((it) => this.#withSpelling(name, it, [name, it.name])),
        })
      } else {
        try {
          tables.push(this.#describeByPreparing(name, type === 'view'))
        } catch (error) {
          omitted.push({ name, problem: (error as Error).message })
        }
      }
    }
    return { tables, omitted }
  }

  /** For views and virtual tables. Preparing a select runs nothing, but fails if the view or table is broken. */
  #describeByPreparing(name: string, view: boolean): CatalogueTable {
    const results = this.#database.prepare(`select * from ${quote(name)}`).columns()
    const columns = results.map(({ name: label, type, table, column }) => {
      const plain = plainColumn(label, type ?? '')
      if (table === null || column === null) {
        const computed: CatalogueColumn = { ...plain, type: { kind: 'unknown' }, unrecognized: false }
        return this.#withSpelling(name, computed, [name, label])
      }
      const origin = this.#ordinaryTables.get(table)?.columns.find((it) => it.name === column)
      // No warning here: an unrecognized type is reported for its source table, and a full-text column has no type.
      const described = { ...plain, int8: origin?.int8 ?? plain.int8, unrecognized: false }
      return this.#withSpelling(name, described, [table, column])
    })
    return { name, view, columns, uniqueKeys: [], foreignKeys: [] }
  }

  #withSpelling(table: string, column: CatalogueColumn, origin: readonly [string, string]): CatalogueColumn {
    if (!this.#options.findSpelling?.({ name: table }, column.name, column.type.kind)) return column
    const id = JSON.stringify(origin)
    if (!this.#spellings.has(id)) {
      const row = this.#raw.get(foldName(origin[0]))?.columns.find(({ name }) => name === origin[1])
      this.#spellings.set(id, findSpelling(this.#database, ...origin, row?.dflt_value ?? null))
    }
    return { ...column, type: { ...column.type, stored: this.#spellings.get(id) } }
  }
}
