import type { RawRow } from '../values/row-mapper.js'

/**
 * What the store needs from a SQLite driver. Only an adapter knows its driver's API and errors. All other code uses
 * the interfaces in this file.
 */
export interface SqliteAdapter {
  /** Imports the driver and returns a function that opens a database. Rejects if the driver is not installed. */
  load(): Promise<(path: string, options: OpenOptions) => SqliteHandle>
  /** Wraps a database that the application opened, always in the same handle. `undefined` if it is not this driver's. */
  wrap(database: unknown): SqliteHandle | undefined
  /**
   * SQLite's name for an error's extended result code, such as `SQLITE_CONSTRAINT_UNIQUE`. A closed database counts as
   * `SQLITE_CANTOPEN`. `undefined` for an error that is not about the database.
   */
  resultCode(error: unknown): string | undefined
  /** Whether `prepare` threw this error because its SQL holds more than one statement. */
  isMultiStatementError(error: unknown): boolean
}

export interface OpenOptions {
  /** A missing file is an error, not created. */
  readonly mustExist?: boolean
  readonly readOnly?: boolean
  /** How long SQLite itself waits for a lock, in milliseconds. The event loop is blocked meanwhile. Default 5,000. */
  readonly blockingTimeout?: number
}

/** An open database. Values cross it as null, numbers, bigints, strings and Buffers. It throws the driver's errors. */
export interface SqliteHandle {
  readonly isOpen: boolean
  readonly inTransaction: boolean
  /** Prepares exactly one statement. With `bigInts`, it returns integers as bigints, and otherwise as numbers. */
  prepare(sql: string, bigInts?: boolean): SqliteStatement
  /** Runs any number of statements, and discards their rows. */
  exec(sql: string): void
  /** Defines a scalar SQL function on this connection. It receives integers as bigints. */
  defineFunction(name: string, options: FunctionOptions, implementation: SqlFunction): void
  close(): void
}

export type SqlFunction = (...values: unknown[]) => unknown

export interface FunctionOptions {
  readonly deterministic?: boolean
  /** It takes any number of arguments, not just as many as its implementation declares. */
  readonly varargs?: boolean
}

/** A prepared statement. Parameters are positional, and rows are arrays. */
export interface SqliteStatement {
  readonly returnsRows: boolean
  /** It cannot change the database. */
  readonly readOnly: boolean
  setBigInts(on: boolean): void
  columns(): ResultColumn[]
  /** Tuned for speed: the caller must have encoded every parameter as a value that SQLite can store. */
  run(parameters: readonly unknown[]): RunResult
  /** Like `run`, for parameters that come straight from the application. It rejects arrays and objects among them. */
  runChecked(parameters: readonly unknown[]): RunResult
  /** The first row. Like `run`, it trusts its parameters. */
  get(parameters: readonly unknown[]): RawRow | undefined
  all(parameters: readonly unknown[]): RawRow[]
  iterate(parameters: readonly unknown[]): Iterable<RawRow>
}

export interface ResultColumn {
  readonly name: string
  /** The table, column and declared type that it is read from. All are null for an expression. */
  readonly table: string | null
  readonly column: string | null
  readonly type: string | null
}

export interface RunResult {
  readonly changes: number
  readonly lastInsertRowid: number | bigint
}
