import type { TableName } from '../schema/history-format.js'

/** Runs one statement, and gives each row's values in order. */
export type Ask = (sql: string) => Promise<unknown[][]>

export interface RecordedColumn {
  readonly name: string
  /** The type that holds its values exactly, with its collation, and without limits or constraints. */
  readonly type: string
  /** The collation of a key column whose entries are kept apart by their exact spelling. */
  readonly collation?: string
}

export interface Described extends TableName {
  /** In the table's order. */
  readonly columns: readonly RecordedColumn[]
  /** The primary key, else a unique key of NOT NULL columns; empty if there is neither. */
  readonly key: readonly string[]
  readonly partitioned?: boolean
}

/** What keeping history takes on one engine. */
export interface Recorder {
  /** Nothing if there is no such table. */
  describe(ask: Ask, table: TableName): Promise<Described | undefined>
  /** Creates what all recorded tables share. */
  setUp(ask: Ask): Promise<void>
  /** What follows the column list of a table of entries. */
  readonly tableOptions: string
  /** The transaction's revision, which is about to get entries of the table. */
  revise(ask: Ask, table: TableName): Promise<number>
  attach(ask: Ask, table: Described): Promise<void>
  /** `table` is the name that the triggers were made for. */
  detach(ask: Ask, table: TableName): Promise<void>
  isAttached(ask: Ask, table: TableName): Promise<boolean>
  /** Makes an auto-numbered key count on from the highest that has entries. */
  advance(ask: Ask, table: Described): Promise<void>
  /** Frees a column of entries that is no longer recorded from its type, which may then be dropped. */
  retire(ask: Ask, entries: string, column: string): Promise<void>
  /** SQL for a value of a column whose type has changed. */
  convert(sql: string, type: string): string
  /** Changes the type of a key column of entries in place. */
  retypeKey(ask: Ask, entries: string, column: RecordedColumn): Promise<void>
}

/** As the generator chooses: the fewest columns, then the first by name. */
export function chooseKey(
  primary: readonly string[] | undefined,
  unique: readonly (readonly string[])[],
): readonly string[] {
  const spelled = (key: readonly string[]): string => key.join('\0')
  return (
    primary ?? unique.toSorted((a, b) => a.length - b.length || (spelled(a) < spelled(b) ? -1 : 1))[0] ?? []
  )
}
