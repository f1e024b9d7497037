import type { HistorySession } from '../history/session.js'
import type { ValueType } from '../schema/schema.js'
import type { CopyColumn, CopyTable, Structure } from './structure.js'

/** A column to copy, and the type whose text format its values are transferred in. */
export interface TransferColumn {
  readonly column: CopyColumn
  readonly type: ValueType
}

/** A database being read. It holds one connection, in one transaction that lasts until `close`. */
export interface CopySource {
  /** Its columns hold only values of their types. */
  readonly typed: boolean
  readonly historySession: HistorySession
  structure(): Promise<Structure>
  count(table: CopyTable, atMost?: number): Promise<number>
  /** Every row, in the same order each time, in batches of whole lines. lines.ts describes the format. */
  read(table: CopyTable, transferColumns: readonly TransferColumn[]): AsyncIterable<Buffer>
  /** The highest number that an auto-numbered column has given out or holds. */
  lastNumber(table: CopyTable, column: CopyColumn): Promise<bigint>
  /** Undoes all that was not committed. */
  close(): Promise<void>
}

export interface CopyTarget extends CopySource {
  /** Creates tables with their keys. Indexes and foreign keys that can wait for the rows are added by `resume`. */
  create(tables: readonly CopyTable[], note: AddNote): Promise<void>
  /** Keeps other writers out of these tables. */
  lock(tables: readonly CopyTable[]): Promise<void>
  /** Turns off triggers, and foreign keys where it can. */
  suspend(tables: readonly CopyTable[]): Promise<void>
  write(
    table: CopyTable,
    transferColumns: readonly TransferColumn[],
    batches: AsyncIterable<Buffer>,
  ): Promise<void>
  /** Turns triggers and foreign keys on again, and checks the foreign keys. */
  resume(note: AddNote): Promise<void>
  /** Makes the next generated key larger than `last`. */
  advance(table: CopyTable, column: CopyColumn, last: bigint): Promise<void>
  commit(): Promise<void>
}

export type AddNote = (text: string) => void
