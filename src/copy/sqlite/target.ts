import { existsSync, rmSync } from 'node:fs'
import { sqliteFailure } from '../../engine/sqlite/errors.js'
import type { SqliteHandle } from '../../engine/sqlite/handle.js'
import { selectObjects } from '../../engine/sqlite/select.js'
import { ConnectionError } from '../../errors.js'
import { readRawTables } from '../../introspect/sqlite/rows.js'
import { findSpelling } from '../../introspect/sqlite/spelling.js'
import { foldName } from '../../introspect/sqlite/text.js'
import { quote } from '../../schema/model.js'
import { createIndex, list, orphanQuery } from '../ddl.js'
import type { AddNote, CopyTarget, TransferColumn } from '../endpoint.js'
import { linesOf, parseLine, type Fields } from '../lines.js'
import { rowError, rowValuesOf, tooBigFor, violation, type RowProblem } from '../row-error.js'
import { keyOf, type CopyColumn, type CopyTable, type Structure } from '../structure.js'
import { createTable } from './ddl.js'
import { openFile, SqliteSource } from './source.js'
import { fromField } from './writing.js'

export class SqliteTarget extends SqliteSource implements CopyTarget {
  /** The path of a file that this copy created, until it commits. A failed copy removes the file. */
  #uncommittedFile?: string
  #tables: readonly CopyTable[] = []
  /** Statements that run after the rows are copied: they create indexes and restore triggers. */
  readonly #deferredSql: string[] = []

  private constructor(database: SqliteHandle, createdFile: string | undefined) {
    super(database)
    this.#uncommittedFile = createdFile
    process.on('exit', this.#discard)
  }

  static override async open(path: string, create = false): Promise<CopyTarget> {
    const isNew = !existsSync(path)
    if (path === ':memory:' || (isNew && !create)) {
      throw new ConnectionError(
        `The database file ${path} does not exist. Correct \`to\`, run the migrations on it, or give \`create\` (--create).`,
      )
    }
    // Checking foreign keys once at the end allows cycles, and needs no index on the children.
    const database = await openFile(path, {}, 'pragma foreign_keys = off; begin immediate')
    return new SqliteTarget(database, isNew ? path : undefined)
  }

  readonly #discard = (): void => {
    process.off('exit', this.#discard)
    try {
      this.database.close()
    } catch {
      // The process is ending during a read. The next connection rolls back.
    }
    if (this.#uncommittedFile === undefined) return
    for (const suffix of ['', '-journal']) rmSync(this.#uncommittedFile + suffix, { force: true })
  }

  /** Timestamps are written in the format of the column's default, as the generator infers the format from it. */
  override async structure(): Promise<Structure> {
    const structure = await super.structure()
    const raw = readRawTables(this.database)
    const spelled = (table: string, column: CopyColumn, at: number): CopyColumn => {
      const defaultSql = raw.get(foldName(table))!.columns[at].dflt_value
      if (column.type.kind !== 'timestamp' || defaultSql === null) return column
      return {
        ...column,
        type: { ...column.type, stored: findSpelling(this.database, table, column.name, defaultSql) },
      }
    }
    const tables = structure.tables.map((table) => ({
      ...table,
      columns: table.columns.map((column, at) => spelled(table.name, column, at)),
    }))
    return { ...structure, tables }
  }

  #run(sql: string): void {
    this.translatingErrors(() => this.database.exec(sql))
  }

  async create(tables: readonly CopyTable[], note: AddNote): Promise<void> {
    for (const table of tables) {
      this.#run(createTable(table, note))
      for (const index of table.indexes.filter(({ name }) => name !== undefined)) {
        const sql = createIndex(quote(table.name), index)
        if (index.unique) this.#run(sql)
        else this.#deferredSql.push(sql)
      }
    }
  }

  // `begin immediate` has already locked the whole file.
  async lock(): Promise<void> {}

  async suspend(tables: readonly CopyTable[]): Promise<void> {
    this.#tables = tables
    const sql = "select name, sql from sqlite_schema where type = 'trigger' order by rowid"
    for (const trigger of selectObjects<{ name: string; sql: string }>(this.database, sql)) {
      this.#run(`drop trigger ${quote(trigger.name)}`)
      this.#deferredSql.push(trigger.sql)
    }
  }

  async write(
    table: CopyTable,
    transferColumns: readonly TransferColumn[],
    batches: AsyncIterable<Buffer>,
  ): Promise<void> {
    const names = list(transferColumns.map(({ column }) => column.name))
    // `or abort` overrides a column's own `on conflict replace`.
    const sql = `insert or abort into ${quote(table.name)} (${names}) values (${transferColumns.map(() => '?').join(', ')})`
    const insert = this.translatingErrors(() => this.database.prepare(sql))
    const writers = transferColumns.map(fromField)
    const values: unknown[] = transferColumns.map(() => null)
    const insertRow = (fields: Fields): void => {
      let at = 0
      try {
        for (; at < writers.length; at++) values[at] = fields[at] === null ? null : writers[at](fields[at]!)
        insert.run(values)
      } catch (error) {
        const problem =
          at < transferColumns.length ? tooBigFor(transferColumns[at].column) : groundsOf(error, table)
        throw rowError(table, rowValuesOf(transferColumns, fields), problem)
      }
    }
    for await (const batch of batches) for (const line of linesOf(batch)) insertRow(parseLine(line))
  }

  async resume(): Promise<void> {
    for (const sql of this.#deferredSql) this.#run(sql)
    for (const table of this.#tables) {
      const key = keyOf(table)
      for (const reference of table.foreignKeys) {
        const sql = orphanQuery(quote(table.name), quote(reference.table), reference, key)
        const row = this.translatingErrors(() => this.database.prepare(sql, true).get([]))
        if (!row) continue
        throw rowError(
          table,
          new Map(key.map((name, at) => [name, row[at]])),
          violation('foreignKey', reference.columns),
        )
      }
    }
  }

  async advance({ name }: CopyTable, _: CopyColumn, last: bigint): Promise<void> {
    const definition = this.queryValue(
      "select sql from sqlite_schema where type = 'table' and name = ?",
      name,
    )
    // Without `autoincrement` a table has no counter, and continues from its largest key.
    if (last <= 0n || !this.hasSequenceTable || !/\bautoincrement\b/i.test(definition as string)) return
    this.translatingErrors(() => {
      this.database.prepare('delete from sqlite_sequence where name = ?').run([name])
      this.database.prepare('insert into sqlite_sequence values (?, ?)').run([name, last])
    })
  }

  async commit(): Promise<void> {
    this.#run('commit')
    if (this.#uncommittedFile === undefined) return
    this.#uncommittedFile = undefined
    // New files use WAL, as in the store. It is set last, or every row would have been written to the log too.
    this.#run('pragma journal_mode = wal')
  }

  override async close(): Promise<void> {
    this.#discard()
  }
}

function groundsOf(cause: unknown, table: CopyTable): RowProblem {
  const error = sqliteFailure(cause)
  const { code, columns = [], constraint } = error
  if (code === 'NOT_NULL_VIOLATION') return violation('notNull', columns, constraint, cause)
  if (code === 'UNIQUE_VIOLATION') return violation('unique', columns, constraint, cause)
  if (code === 'CHECK_VIOLATION') {
    // A check without a name is reported by its text.
    const text = constraint ?? (cause as Error).message.replace(/^.*?: /, '')
    const words = text.toLowerCase().match(/(?<=")[^"]+(?=")|\w+/g) ?? []
    const named = table.columns
      .map(({ name }) => name)
      .filter((name) => words.some((it) => it === name.toLowerCase()))
    return violation('check', named, text, cause)
  }
  if (code !== 'INVALID_VALUE') throw error
  // The value is out of range, is a row id that is not an integer, or has the wrong type for a strict table.
  const message = (cause as Error).message
  const column = table.columns.find(({ name }) => columns.includes(name) || message.endsWith(`.${name}`))
  return tooBigFor(column ?? table.columns.find(({ auto }) => auto) ?? table.columns[0], cause)
}
