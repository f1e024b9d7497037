import type { HistorySession } from '../history/session.js'
import type { ValueType } from '../schema/schema.js'
import type { CopyColumn, CopyTable, Structure } from './structure.js'

/** A column, and the type in whose text its values travel. */
export interface Lane {
  readonly column: CopyColumn
  readonly type: ValueType
}

/** One end of a copy: one connection, within one transaction from its opening to `close`. */
export interface CopySource {
  /** Its columns hold only values of their types. */
  readonly typed: boolean
  readonly keeper: HistorySession
  structure(): Promise<Structure>
  count(table: CopyTable, atMost?: number): Promise<number>
  /** Every row, in the same order each time, as pieces of whole lines. See lines.ts. */
  read(table: CopyTable, lanes: readonly Lane[]): AsyncIterable<Buffer>
  /** The highest number that an auto-numbered column has given out or holds. */
  lastNumber(table: CopyTable, column: CopyColumn): Promise<bigint>
  /** Undoes all that was not committed. */
  close(): Promise<void>
}

export interface CopyTarget extends CopySource {
  /** Makes tables with their keys. What can wait for the rows comes with `resume`. */
  create(tables: readonly CopyTable[], note: Note): Promise<void>
  /** Keeps other writers out of these tables. */
  lock(tables: readonly CopyTable[]): Promise<void>
  /** Turns off triggers, and foreign keys where it can. */
  suspend(tables: readonly CopyTable[]): Promise<void>
  write(table: CopyTable, lanes: readonly Lane[], pieces: AsyncIterable<Buffer>): Promise<void>
  /** Turns them on again, and checks the foreign keys. */
  resume(note: Note): Promise<void>
  /** Makes the next generated key larger than `last`. */
  advance(table: CopyTable, column: CopyColumn, last: bigint): Promise<void>
  commit(): Promise<void>
}

export type Note = (text: string) => void
