import { sqlStateOf } from '../../engine/postgres/errors.js'
import { ForeignKeyViolationError, StoreError } from '../../errors.js'
import { quote } from '../../schema/model.js'
import { createIndex, describeReference, foreignKey, list, orphanQuery } from '../ddl.js'
import type { AddNote, CopyTarget, TransferColumn } from '../endpoint.js'
import { linesOf, parseLine } from '../lines.js'
import { rowError, rowValuesOf, violation } from '../row-error.js'
import { keyOf, type CopyColumn, type CopyTable, type PlainIndex } from '../structure.js'
import { CopyConnection, type Server } from './connection.js'
import { createTable } from './ddl.js'
import { rejectedLineOf } from './errors.js'
import { PostgresSource } from './source.js'
import { suspendForeignKeys, suspendTriggers, type PendingForeignKey } from './suspend.js'

export class PostgresTarget extends PostgresSource implements CopyTarget {
  /** The tables that `create` made, as the source describes them. */
  #created: readonly CopyTable[] = []
  #tables: readonly CopyTable[] = []
  #triggers: readonly string[] = []
  #foreignKeys: readonly PendingForeignKey[] = []

  static override async open(server: Server): Promise<CopyTarget> {
    // Read committed, so that the check for an empty table sees rows committed before the lock was taken.
    return new PostgresTarget(await CopyConnection.open(server, 'begin isolation level read committed'))
  }

  /** Runs a statement in a savepoint, and returns its error instead of throwing it. */
  async #attempt(sql: string): Promise<StoreError | undefined> {
    try {
      await this.connection.rows(`savepoint attempt; ${sql}; release attempt`)
      return undefined
    } catch (error) {
      if (!(error instanceof StoreError) || error.code === 'CONNECTION') throw error
      await this.connection.rows('rollback to attempt; release attempt')
      return error
    }
  }

  async create(tables: readonly CopyTable[], note: AddNote): Promise<void> {
    this.#created = tables
    for (const table of tables) await this.connection.rows(createTable(table, this.nameOf(table.name)))
    for (const table of tables) {
      for (const index of table.indexes)
        if (index.unique && index.name) await this.#createIndex(table, index, note)
    }
  }

  async #createIndex(table: CopyTable, index: PlainIndex, note: AddNote): Promise<void> {
    let error = await this.#attempt(createIndex(this.nameOf(table.name), index))
    // PostgreSQL has already used that name for a key or sequence, so let it choose another.
    if (sqlStateOf(error?.cause) === '42P07') {
      error = await this.#attempt(createIndex(this.nameOf(table.name), { ...index, name: undefined }))
    }
    if (!error) return
    if (!/^(42704|54000)$/.test(sqlStateOf(error.cause) ?? '')) throw error
    note(
      `Left out the index ${quote(index.name!)} of ${quote(table.name)}: PostgreSQL cannot index its values.`,
    )
  }

  async lock(tables: readonly CopyTable[]): Promise<void> {
    if (tables.length === 0) return
    await this.connection.rows(
      `lock table ${tables.map(({ name }) => this.nameOf(name)).join(', ')} in exclusive mode`,
    )
  }

  async suspend(tables: readonly CopyTable[]): Promise<void> {
    this.#tables = tables
    const names = tables.map(({ name }) => this.nameOf(name))
    this.#triggers = await suspendTriggers(this.connection, names)
    this.#foreignKeys = await suspendForeignKeys(this.connection, names)
    // Only foreign keys are deferred. A unique violation names its line only if it is raised during COPY.
    const deferrable = await this.connection.rows(
      `select distinct format('%s.%I', connamespace::regnamespace, conname) as name from pg_constraint
       where contype = 'f' and condeferrable and conrelid = any($1::text[]::regclass[])`,
      [names],
    )
    for (const { name } of deferrable) await this.connection.rows(`set constraints ${name} deferred`)
  }

  async write(
    table: CopyTable,
    transferColumns: readonly TransferColumn[],
    batches: AsyncIterable<Buffer>,
  ): Promise<void> {
    const names = list(transferColumns.map(({ column }) => column.name))
    try {
      await this.connection.copyIn(
        `${this.nameOf(table.name)} (${names})`,
        rejectingNul(table, transferColumns, batches),
      )
    } catch (error) {
      if (error instanceof ForeignKeyViolationError) throw activeForeignKeyError(error)
      throw (
        rejectedLineOf(
          error,
          this.details.tables.find(({ name }) => name === table.name)!,
          transferColumns,
        ) ?? error
      )
    }
  }

  async resume(note: AddNote): Promise<void> {
    // A table cannot be altered while it has deferred checks pending.
    await this.connection
      .rows('set constraints all immediate; set constraints all deferred')
      .catch((error) => {
        throw error instanceof ForeignKeyViolationError ? activeForeignKeyError(error) : error
      })
    for (const table of this.#created) {
      for (const index of table.indexes) if (!index.unique) await this.#createIndex(table, index, note)
    }
    for (const { table, sql } of this.#foreignKeys) {
      const error = await this.#attempt(sql)
      if (error)
        throw await this.#withOrphanRow(
          error,
          this.#tables.find(({ name }) => name === table),
        )
    }
    for (const table of this.#created) {
      for (const reference of table.foreignKeys) {
        const sql = `alter table ${this.nameOf(table.name)} add ${foreignKey(reference, this.nameOf(reference.table))}`
        const error = await this.#attempt(sql)
        if (!error) continue
        // SQLite allows a parent of another type, and one that is not unique.
        if (!/^(42804|42830|42P01|42703)$/.test(sqlStateOf(error.cause) ?? '')) {
          throw await this.#withOrphanRow(error, { ...table, foreignKeys: [reference] })
        }
        note(
          `Left out ${describeReference(table.name, reference)}: its parent is no unique key of the same type.`,
        )
      }
    }
    for (const sql of this.#triggers) await this.connection.rows(sql)
  }

  /** For a foreign key violation, finds a row whose parent is missing and names it in the error. */
  async #withOrphanRow(error: StoreError, table: CopyTable | undefined): Promise<StoreError> {
    if (!table || !(error instanceof ForeignKeyViolationError)) return error
    for (const reference of table.foreignKeys) {
      const sql = orphanQuery(
        this.fromClauseOf(table.name),
        this.fromClauseOf(reference.table),
        reference,
        keyOf(table),
      )
      const [row] = await this.connection.rows(sql)
      if (!row) continue
      const problem = violation('foreignKey', reference.columns, error.constraint, error.cause)
      return rowError(table, new Map(Object.entries(row)), problem)
    }
    return error
  }

  async advance(table: CopyTable, column: CopyColumn, last: bigint): Promise<void> {
    const sequence = await this.sequenceOf(table, column)
    if (!sequence || last <= BigInt(sequence.last ?? 0)) return
    // `setval` outlives a rollback, unless the same transaction has restarted the sequence.
    if (sequence.owned === 't') await this.connection.rows(`alter sequence ${sequence.name} restart`)
    await this.connection.rows(
      `select setval(seqrelid, least($2, seqmax)) from pg_sequence where seqrelid = $1::text::regclass and seqstart <= $2`,
      [sequence.name, String(last)],
    )
  }

  async commit(): Promise<void> {
    // Without statistics, the first queries would be planned for empty tables.
    await this.connection.rows(`analyze ${this.#tables.map(({ name }) => this.nameOf(name)).join(', ')}`)
    await this.connection.rows('commit')
  }
}

/** The server rejects a NUL too, but without naming the column. */
async function* rejectingNul(
  table: CopyTable,
  transferColumns: readonly TransferColumn[],
  batches: AsyncIterable<Buffer>,
): AsyncIterable<Buffer> {
  for await (const batch of batches) {
    if (batch.includes(0)) {
      const fields = parseLine(linesOf(batch).find((line) => line.includes('\0'))!)
      const { column } = transferColumns[fields.findIndex((field) => field?.includes('\0'))]
      const reason = 'it holds a NUL character, which PostgreSQL cannot store'
      throw rowError(table, rowValuesOf(transferColumns, fields), {
        kind: 'value',
        reason,
        columns: [column.name],
      })
    }
    yield batch
  }
}

function activeForeignKeyError({ constraint = '', cause }: StoreError): StoreError {
  const { table = '' } = cause as { table?: string }
  return new ForeignKeyViolationError(
    `Cannot copy ${quote(table)}: a row breaks the foreign key ${quote(constraint)}, or that key is part of a cycle. ` +
      "Connect as the tables' owner, who can copy cycles and is told the row. Nothing was copied.",
    { table, constraint, cause },
  )
}
