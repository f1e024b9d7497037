import type { Statement } from 'better-sqlite3'
import { memo } from '../../util/memo.js'
import { loadDriver } from '../failure.js'
import type { RawRow } from '../values/row-mapper.js'
import type {
  FunctionOptions,
  ResultColumn,
  RunResult,
  SqlFunction,
  SqliteAdapter,
  SqliteHandle,
  SqliteStatement,
} from './handle.js'

/** The part of a better-sqlite3 database that the store uses, so that its types need no `@types` package. */
export interface SqliteDatabase {
  readonly open: boolean
  readonly inTransaction: boolean
  prepare(sql: string): unknown
  exec(sql: string): unknown
  pragma(source: string, options: { simple: true }): unknown
  function(name: string, options: object, implementation: (...values: unknown[]) => unknown): unknown
  close(): unknown
}

type DriverStatement = Statement<unknown[], RawRow>

class BetterSqlite3Statement implements SqliteStatement {
  readonly returnsRows: boolean
  readonly readOnly: boolean
  readonly #statement: DriverStatement

  constructor(statement: DriverStatement, bigInts: boolean) {
    this.#statement = statement
    this.returnsRows = statement.reader
    this.readOnly = statement.readonly
    if (statement.reader) statement.raw(true)
    // Set even when false, as the application may have changed its database's default.
    statement.safeIntegers(bigInts)
  }

  setBigInts(on: boolean): void {
    this.#statement.safeIntegers(on)
  }

  columns(): ResultColumn[] {
    return this.#statement.columns()
  }

  /** The driver binds arguments faster than the items of an array. */
  run(parameters: readonly unknown[]): RunResult {
    return this.#statement.run(...parameters)
  }

  /** As an argument, an array would be flattened and an object taken for named parameters. */
  runChecked(parameters: readonly unknown[]): RunResult {
    return this.#statement.run(parameters)
  }

  get(parameters: readonly unknown[]): RawRow | undefined {
    return this.#statement.get(...parameters)
  }

  all(parameters: readonly unknown[]): RawRow[] {
    return this.#statement.all(parameters)
  }

  iterate(parameters: readonly unknown[]): Iterable<RawRow> {
    return this.#statement.iterate(parameters)
  }
}

class BetterSqlite3Handle implements SqliteHandle {
  readonly #database: SqliteDatabase

  constructor(database: SqliteDatabase) {
    this.#database = database
  }

  get isOpen(): boolean {
    return this.#database.open
  }

  get inTransaction(): boolean {
    return this.#database.inTransaction
  }

  prepare(sql: string, bigInts = false): SqliteStatement {
    return new BetterSqlite3Statement(this.#database.prepare(sql) as DriverStatement, bigInts)
  }

  exec(sql: string): void {
    this.#database.exec(sql)
  }

  defineFunction(name: string, options: FunctionOptions, implementation: SqlFunction): void {
    this.#database.function(name, { ...options, safeIntegers: true }, implementation)
  }

  close(): void {
    this.#database.close()
  }
}

const handleOf = memo((database: SqliteDatabase): SqliteHandle => new BetterSqlite3Handle(database))

export const betterSqlite3: SqliteAdapter = {
  async load() {
    const Database = await loadDriver('better-sqlite3', () => import('better-sqlite3'))
    return (path, { mustExist = false, readOnly = false, blockingTimeout = 5000 }) =>
      handleOf(new Database(path, { fileMustExist: mustExist, readonly: readOnly, timeout: blockingTimeout }))
  },

  wrap(database) {
    const candidate = database as SqliteDatabase | null | undefined
    return typeof candidate?.prepare === 'function' ? handleOf(candidate) : undefined
  },

  resultCode(error) {
    const { code, message } = (error ?? {}) as { code?: unknown; message?: unknown }
    if (typeof code === 'string' && code.includes('SQLITE_')) return code
    // The driver finds these two faults before it calls SQLite, so they have no code.
    return /connection is not open|^Cannot open database/.test(String(message))
      ? 'SQLITE_CANTOPEN'
      : undefined
  },

  isMultiStatementError: (error) =>
    error instanceof RangeError && error.message.includes('more than one statement'),
}
