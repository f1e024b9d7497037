import { isUtf8 } from 'node:buffer'
import { existsSync } from 'node:fs'
import { sqliteAdapter } from '../../engine/sqlite/adapter.js'
import { isBusy, sqliteFailure } from '../../engine/sqlite/errors.js'
import type { OpenOptions, SqliteHandle } from '../../engine/sqlite/handle.js'
import { sqliteSyntax } from '../../engine/sqlite/syntax.js'
import { ConnectionError } from '../../errors.js'
import type { HistorySession } from '../../history/session.js'
import { sqliteRecorder } from '../../history/sqlite/triggers.js'
import { findSpelling } from '../../introspect/sqlite/spelling.js'
import { quote } from '../../schema/model.js'
import type { CopySource, TransferColumn } from '../endpoint.js'
import { NULL } from '../lines.js'
import { rowError, rowValuesOf } from '../row-error.js'
import type { CopyColumn, CopyTable, Structure } from '../structure.js'
import { toField, type ColumnProbe } from './reading.js'
import { Scanner } from './scan.js'
import { readStructure } from './structure.js'

/** Opens a file and runs `beginSql`. That must access the file, so that an unreadable one fails here. */
export async function openFile(path: string, options: OpenOptions, beginSql: string): Promise<SqliteHandle> {
  const open = await sqliteAdapter.load()
  let database: SqliteHandle | undefined
  try {
    database = open(path, options)
    database.exec(beginSql)
    return database
  } catch (cause) {
    database?.close()
    if (isBusy(cause)) throw sqliteFailure(cause)
    const reason = (cause as Error).message.split('\n')[0]
    throw new ConnectionError(`Cannot open the database ${path} (${reason}). Check the url and the file.`, {
      cause,
    })
  }
}

export class SqliteSource implements CopySource {
  readonly typed = false
  readonly historySession: HistorySession = {
    recorder: sqliteRecorder,
    syntax: sqliteSyntax,
    runSql: async (sql) =>
      this.translatingErrors(() => {
        const statement = this.database.prepare(sql)
        return statement.returnsRows ? (statement.all([]) as unknown[][]) : (statement.run([]), [])
      }),
  }
  protected readonly database: SqliteHandle
  readonly #scanner: Scanner

  protected constructor(database: SqliteHandle) {
    this.database = database
    this.#scanner = new Scanner(database)
  }

  static async open(path: string): Promise<CopySource> {
    if (!existsSync(path))
      throw new ConnectionError(`The database file ${path} does not exist. Correct \`from\`.`)
    // Leaves the files as they are: a writable connection would checkpoint an existing WAL file into the database, and
    // a read-only one would leave a new WAL file behind.
    const options = { mustExist: true, readOnly: existsSync(`${path}-wal`) }
    return new SqliteSource(
      await openFile(path, options, 'pragma query_only = on; begin; select 1 from sqlite_schema'),
    )
  }

  /** Rethrows the driver's errors as the store's. */
  protected translatingErrors<T>(work: () => T): T {
    try {
      return work()
    } catch (error) {
      throw sqliteFailure(error)
    }
  }

  protected queryValue(sql: string, ...parameters: unknown[]): unknown {
    return this.translatingErrors(() => this.database.prepare(sql, true).get(parameters)?.[0])
  }

  async structure(): Promise<Structure> {
    return this.translatingErrors(() => readStructure(this.database))
  }

  async count({ name }: CopyTable, atMost?: number): Promise<number> {
    const rows = atMost ? `(select 1 from ${quote(name)} limit ${atMost})` : quote(name)
    return Number(this.queryValue(`select count(*) from ${rows}`))
  }

  async *read(table: CopyTable, transferColumns: readonly TransferColumn[]): AsyncIterable<Buffer> {
    const readers = transferColumns.map(({ column, type }) => toField(type, this.#probe(table, column)))
    const toLines = (rows: readonly (readonly unknown[])[]): Buffer => {
      let text = ''
      for (const row of rows) {
        for (let at = 0; at < readers.length; at++) {
          const field = row[at] === null ? NULL : readers[at](row[at])
          if (field === undefined) throw unreadable(table, transferColumns, row, at)
          text += field
          text += at === readers.length - 1 ? '\n' : '\t'
        }
      }
      return Buffer.from(text)
    }
    const names = transferColumns.map(({ column }) => column.name)
    try {
      for (const rows of this.#scanner.batches(table.name, names)) yield toLines(rows)
    } catch (error) {
      throw sqliteFailure(error)
    }
  }

  #probe(table: CopyTable, { name, type }: CopyColumn): ColumnProbe {
    const { database } = this
    const findInvalidTexts = (): Set<string> => {
      const found = new Set<string>()
      if (this.queryValue('select * from pragma_encoding') !== 'UTF-8') return found
      const sql = `select cast(${quote(name)} as blob) from ${quote(table.name)} where typeof(${quote(name)}) = 'text'`
      for (const [bytes] of database.prepare(sql).iterate([]) as Iterable<[Buffer]>) {
        // The copy fails at the first invalid text, so there is no need to collect them all.
        if (!isUtf8(bytes) && found.add(bytes.toString()).size >= 1000) break
      }
      return found
    }
    let invalidTexts: Set<string> | undefined
    let found = type.stored
    return {
      spelling: () => (found ??= findSpelling(database, table.name, name, null) ?? 'mixed'),
      isInvalidUtf8: (text) => (invalidTexts ??= findInvalidTexts()).has(text),
    }
  }

  protected get hasSequenceTable(): boolean {
    return this.queryValue("select 1 from sqlite_schema where name = 'sqlite_sequence'") !== undefined
  }

  async lastNumber(table: CopyTable, column: CopyColumn): Promise<bigint> {
    const counter =
      this.hasSequenceTable && this.queryValue('select seq from sqlite_sequence where name = ?', table.name)
    const highest = `(select max(${quote(column.name)}) from ${quote(table.name)})`
    return this.queryValue(`select max(coalesce(${highest}, 0), cast(? as integer))`, counter || 0n) as bigint
  }

  async close(): Promise<void> {
    this.database.close()
  }
}

function unreadable(
  table: CopyTable,
  transferColumns: readonly TransferColumn[],
  row: readonly unknown[],
  at: number,
): Error {
  const { column, type } = transferColumns[at]
  const value = row[at]
  const found = typeof value === 'string' ? 'a text' : typeof value === 'object' ? 'a blob' : 'a number'
  const reason =
    typeof value === 'string' && value.includes('\uFFFD')
      ? 'it holds a text that is not valid UTF-8'
      : `it holds ${value === '' ? 'an empty text' : found}, which cannot be read exactly as ${type.kind}${type.array ? '[]' : ''}`
  return rowError(table, rowValuesOf(transferColumns, row), { kind: 'value', reason, columns: [column.name] })
}
