import type { TableName } from '../schema/history-format.js'

/** Runs one statement, and gives each row's values in order. */
export type RunSql = (sql: string) => Promise<unknown[][]>

export interface RecordedColumn {
  readonly name: string
  /** A type that holds its values exactly, with its collation but without size limits or constraints. */
  readonly type: string
  /** Set for a key column with a collation. `type` then leaves it out, so that entries compare keys byte for byte. */
  readonly collation?: string
}

export interface RecordedTable extends TableName {
  /** In the table's order. */
  readonly columns: readonly RecordedColumn[]
  /** The primary key, else a unique key of NOT NULL columns; empty if there is neither. */
  readonly key: readonly string[]
  readonly partitioned?: boolean
}

/** A table's columns in order, each with the number that the catalogue gives it. */
export type NumberedColumns = readonly (readonly [number: number, name: string])[]

export interface Index {
  readonly name: string
  /** Empty unless a plain index on these columns could do its work, for every row. */
  readonly columns: readonly string[]
}

/** A table that has history triggers. */
export interface Attachment {
  readonly table: TableName
  /** The entries table that the triggers were made for. */
  readonly entries: TableName
  readonly columns: NumberedColumns
}

/** The operations of history that differ between SQLite and PostgreSQL. */
export interface Recorder {
  /** `undefined` if there is no such table. */
  describe(runSql: RunSql, table: TableName): Promise<RecordedTable | undefined>
  indexes(runSql: RunSql, table: TableName): Promise<Index[]>
  /** Creates the tables and functions that all recorded tables share, if they are missing. */
  createSharedTables(runSql: RunSql): Promise<void>
  /** Replaces shared functions that an earlier release made. */
  upgradeSharedFunctions(runSql: RunSql): Promise<void>
  /** The SQL after the column list in the `create table` of an entries table. */
  readonly tableOptions: string
  /** Returns the current transaction's revision, creating it if needed. Call it before adding entries for `table`. */
  openRevision(runSql: RunSql, table: TableName): Promise<number>
  createTriggers(runSql: RunSql, table: RecordedTable): Promise<void>
  /** `table` is the name that the triggers were made for. */
  dropTriggers(runSql: RunSql, table: TableName): Promise<void>
  hasTriggers(runSql: RunSql, table: TableName): Promise<boolean>
  /** Whether an earlier release made the triggers, and they record wrong entries for this table. */
  hasFaultyTriggers(runSql: RunSql, table: TableName): Promise<boolean>
  /** Makes the triggers that were made for `table` do nothing. They stay attached to `current`, its present name. */
  suspendTriggers(runSql: RunSql, table: TableName, current: TableName): Promise<void>
  attachments(runSql: RunSql): Promise<Attachment[]>
  /** The name that each surviving column has after a statement, by its name before. */
  matchColumns(before: NumberedColumns, after: NumberedColumns): Map<string, string>
  /** Moves an auto-numbered key past the highest key in the entries, so that no key is reused. */
  advanceAutoKey(runSql: RunSql, table: RecordedTable): Promise<void>
  /** Converts a column of entries that is no longer recorded to text, so that a migration can drop its old type. */
  retireColumn(runSql: RunSql, entries: string, column: string): Promise<void>
  /** SQL that converts an old value to its column's new type. */
  convert(sql: string, type: string): string
  /** Changes the type of a key column of entries in place. */
  retypeKey(runSql: RunSql, entries: string, column: RecordedColumn): Promise<void>
}

/**
 * Picks the same key as the generator: the primary key, else the unique key with the fewest columns, then the first
 * by name.
 */
export function chooseKey(
  primary: readonly string[] | undefined,
  unique: readonly (readonly string[])[],
): readonly string[] {
  const joined = (key: readonly string[]): string => key.join('\0')
  return (
    primary ?? unique.toSorted((a, b) => a.length - b.length || (joined(a) < joined(b) ? -1 : 1))[0] ?? []
  )
}
