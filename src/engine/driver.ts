import type { IsolationLevel, OperationNode } from 'kysely'
import type { Column, Table } from '../schema/model.js'
import type { Canonical, Entity, KeyValue } from '../schema/values.js'
import type { Eventually } from '../util/eventually.js'
import type { Visibility } from './compiler/namespace.js'
import type { CacheKey } from './plans/cache-key.js'
import type { Comparison } from './plans/plan.js'
import type { CallValues, Slot } from './plans/slot.js'
import type { RawRow } from './values/row-mapper.js'

export interface Statement {
  readonly sql: string
  /** The table that its errors name. */
  readonly table?: Table
  /** The result may hold integers past 2^53. */
  readonly needsBigInt?: boolean
  /** It returns one row at most. */
  readonly single?: boolean
  /** The best plan depends on the parameters, so the database must plan the statement on each run. */
  readonly replan?: boolean
  /** It has a `*` for its result, whose columns change with the table. */
  readonly selectsAll?: boolean
  /** The comparisons whose values may change the best plan. */
  readonly comparisons?: readonly Comparison[]
}

export interface BoundStatement {
  readonly statement: Statement
  readonly parameters: readonly unknown[]
  /** What the statement's comparisons read. */
  readonly values?: CallValues
}

/** The result of a statement whose shape only the database knows. */
export interface StatementResult {
  readonly rows: readonly RawRow[]
  readonly names: readonly string[]
  /** What the database says that the result column at a position holds. */
  readonly describe: (position: number) => Eventually<Column>
  readonly affected?: bigint
  readonly insertId?: bigint
}

/** A row to write, by `Column.index`. `undefined` leaves a column out. */
export type Values = (Canonical | undefined)[]

/** One change for many rows. */
export interface Change {
  readonly values: Values
  readonly expressions: ReadonlyMap<Column, OperationNode>
  /** This column takes its value only where it is NULL. */
  readonly ifNull?: Column
}

/** What a writer needs of the call that it writes for. */
export interface WriteCall {
  /** A writer begins it, unless one statement is the whole write. */
  readonly transaction: { readonly parent?: object; begin(): Eventually<void> }
  /** What subqueries in expressions see, and where the call's plans are cached. */
  readonly filters: Visibility & { readonly plans: CacheKey }
  readonly values: CallValues
  /** Nothing that follows the write can fail the call or write more, so the writer may commit with it. */
  readonly isLast?: boolean
  /** Later steps check the new rows, and only then call `advanceSequences`. */
  readonly keepsSequences?: boolean
  /** Only inside `Writer.attempt`. */
  readonly guard?: Guard
}

/**
 * The rules of a write, for its one statement to enforce. The conditions call the row by its table's alias. A database
 * that is not remote gets one only for an update of one row.
 */
export interface Guard {
  /** Tells apart the guards of calls that have the same description. */
  readonly id: string
  /** Only rows that meet it are written. */
  readonly where?: OperationNode
  /** The write fails unless every written row meets it. */
  readonly check?: OperationNode
  /** Locks the rows to write, and selects their keys in the order of the result. `keys` is a slot for the call's keys. */
  readonly locking?: (keys: Slot) => OperationNode
  /** For a list of keys: locks their rows in key order before any is written, so that two lists cannot deadlock. */
  readonly lockingFirst?: (keys: Slot) => OperationNode
  /** The version that the row of each key must have. The write fails, or writes nothing, if a row is left out. */
  readonly versions?: readonly (Canonical | undefined)[]
}

/** One entity of `save`. */
export interface Upsert {
  readonly on: readonly Column[]
  readonly key: KeyValue
  readonly update: Values
  /** Without it, only a stored row is written. */
  readonly insert?: Values
}

/** Bulk writes. Each returns the rows as the database then holds them, in any order. Updates raise the version. */
export interface Writer {
  /** Returns every row, in input order, or fails. Either all rows have a value for the auto-numbered column, or none has. */
  insert(table: Table, rows: readonly Values[], call: WriteCall): Eventually<Entity[]>
  /** Each row holds its key, and at least one column to write. */
  update(table: Table, rows: readonly Values[], call: WriteCall): Eventually<Entity[]>
  change(table: Table, keys: readonly KeyValue[], change: Change, call: WriteCall): Eventually<Entity[]>
  delete(table: Table, keys: readonly KeyValue[], call: WriteCall): Eventually<Entity[]>
  /**
   * Runs a write that has a `guard`, in a transaction that has begun. Undefined says that nothing was written, and that
   * steps must follow: the table needs them, or only they can give the exact error.
   */
  attempt(table: Table, write: () => Eventually<Entity[] | undefined>): Eventually<Entity[] | undefined>
  /** Only inside `attempt`. */
  upsert(table: Table, upsert: Upsert, call: WriteCall): Eventually<Entity[]>
  /** A subquery over rows that are not stored. It has the table's columns, then each row's position in the list. */
  virtualRows(table: Table, rows: readonly Values[], position: Column): Eventually<OperationNode>
  /** The number after the highest that an auto-numbered column holds, if its sequence is behind that. */
  nextPastSequence(table: Table, column: Column): Eventually<bigint | undefined>
  /** Moves the sequences of these columns past what the table holds. */
  advanceSequences(table: Pick<Table, 'sql'>, columns: readonly string[]): Eventually<void>
}

export interface BeginOptions {
  readonly isolation?: IsolationLevel
  readonly readOnly?: boolean
  /** The actor that history records for the whole transaction, unless this savepoint is rolled back. */
  readonly actor?: string
  /** It wraps a single call of the store, so a database error in it also dooms the enclosing transaction. */
  readonly implicit?: boolean
}

/** One connection, held by one caller at a time. Its errors are already the store's classes. */
export interface Connection {
  readonly writer: Writer
  /** `values` are those that the statement's `comparisons` read. */
  rows(statement: Statement, parameters: readonly unknown[], values?: CallValues): Eventually<RawRow[]>
  /** Hands over a result of any size row by row. It needs a transaction. */
  scan(statement: Statement, parameters: readonly unknown[], visit: (row: RawRow) => void): Eventually<void>
  execute(
    statement: Statement,
    parameters: readonly unknown[],
    values?: CallValues,
  ): Eventually<StatementResult>
  /** Depth 0 is a transaction, and any other a savepoint. */
  begin(depth: number, options: BeginOptions): Eventually<unknown>
  commit(depth: number, table?: Table): Eventually<unknown>
  rollback(depth: number): Eventually<unknown>
  /** Whether a statement that failed with this error may succeed on other rows. */
  mayDependOnRow?(error: unknown): boolean
  /** With `maybeInTransaction`, a rollback has failed, and the next caller must not inherit the open transaction. */
  release(maybeInTransaction?: boolean): void
}

export interface Driver {
  acquire(): Eventually<Connection>
  close(): Promise<void>
}

/** Reports one statement after it ran. */
export type StatementLogger = (
  sql: string,
  parameters: readonly unknown[],
  startedAt: number,
  error?: unknown,
) => void
