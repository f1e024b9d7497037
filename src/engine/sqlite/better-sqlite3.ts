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

export interface RunResult {
  readonly changes: number
  readonly lastInsertRowid: number | bigint
}

export interface SqliteStatement {
  readonly reader: boolean
  readonly readonly: boolean
  raw(on: boolean): unknown
  safeIntegers(on: boolean): unknown
  columns(): { name: string; table: string | null; column: string | null; type: string | null }[]
  run(...parameters: readonly unknown[]): RunResult
  get(...parameters: readonly unknown[]): unknown[] | undefined
  all(parameters: readonly unknown[]): unknown[][]
  iterate(parameters: readonly unknown[]): Iterable<unknown[]>
}
