import { sqlStateOf } from '../../engine/postgres/errors.js'
import { ForeignKeyViolationError, StoreError } from '../../errors.js'
import { quote } from '../../schema/model.js'
import { createIndex, describeReference, foreignKey, list, orphanQuery } from '../ddl.js'
import type { CopyTarget, Lane, Note } from '../endpoint.js'
import { linesOf, parseLine } from '../lines.js'
import { knownOf, refusal, violation } from '../refusal.js'
import { keyOf, type CopyColumn, type CopyTable, type PlainIndex } from '../structure.js'
import { createTable } from './ddl.js'
import { refusedLine } from './errors.js'
import { Session, type Server } from './session.js'
import { PostgresSource } from './source.js'
import { suspendForeignKeys, suspendTriggers, type PendingKey } from './suspend.js'

export class PostgresTarget extends PostgresSource implements CopyTarget {
  /** As the source describes them. */
  #created: readonly CopyTable[] = []
  #tables: readonly CopyTable[] = []
  #triggers: readonly string[] = []
  #foreignKeys: readonly PendingKey[] = []

  static override async open(server: Server): Promise<CopyTarget> {
    // Each statement must see the rows that came before the lock.
    return new PostgresTarget(await Session.open(server, 'begin isolation level read committed'))
  }

  /** Runs a statement whose failure leaves the transaction usable, and returns that failure. */
  async #attempt(sql: string): Promise<StoreError | undefined> {
    try {
      await this.session.rows(`savepoint attempt; ${sql}; release attempt`)
      return undefined
    } catch (error) {
      if (!(error instanceof StoreError) || error.code === 'CONNECTION') throw error
      await this.session.rows('rollback to attempt; release attempt')
      return error
    }
  }

  async create(tables: readonly CopyTable[], note: Note): Promise<void> {
    this.#created = tables
    for (const table of tables) await this.session.rows(createTable(table, this.nameOf(table.name)))
    for (const table of tables) {
      for (const index of table.indexes) if (index.unique && index.name) await this.#index(table, index, note)
    }
  }

  async #index(table: CopyTable, index: PlainIndex, note: Note): Promise<void> {
    let error = await this.#attempt(createIndex(this.nameOf(table.name), index))
    // PostgreSQL has given that name to a key or sequence.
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
    await this.session.rows(
      `lock table ${tables.map(({ name }) => this.nameOf(name)).join(', ')} in exclusive mode`,
    )
  }

  async suspend(tables: readonly CopyTable[]): Promise<void> {
    this.#tables = tables
    const names = tables.map(({ name }) => this.nameOf(name))
    this.#triggers = await suspendTriggers(this.session, names)
    this.#foreignKeys = await suspendForeignKeys(this.session, names)
    // Unique keys must not wait: only during COPY does an error tell the line.
    const deferrable = await this.session.rows(
      `select distinct format('%s.%I', connamespace::regnamespace, conname) as name from pg_constraint
       where contype = 'f' and condeferrable and conrelid = any($1::text[]::regclass[])`,
      [names],
    )
    for (const { name } of deferrable) await this.session.rows(`set constraints ${name} deferred`)
  }

  async write(table: CopyTable, lanes: readonly Lane[], pieces: AsyncIterable<Buffer>): Promise<void> {
    const names = list(lanes.map(({ column }) => column.name))
    try {
      await this.session.copyIn(`${this.nameOf(table.name)} (${names})`, withoutNul(table, lanes, pieces))
    } catch (error) {
      if (error instanceof ForeignKeyViolationError) throw keyStayedOn(error)
      throw (
        refusedLine(
          error,
          this.extras.tables.find(({ name }) => name === table.name)!,
          lanes,
        ) ?? error
      )
    }
  }

  async resume(note: Note): Promise<void> {
    // A table cannot be altered while checks wait.
    await this.session.rows('set constraints all immediate; set constraints all deferred').catch((error) => {
      throw error instanceof ForeignKeyViolationError ? keyStayedOn(error) : error
    })
    for (const table of this.#created) {
      for (const index of table.indexes) if (!index.unique) await this.#index(table, index, note)
    }
    for (const { table, sql } of this.#foreignKeys) {
      const error = await this.#attempt(sql)
      if (error)
        throw await this.#explain(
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
          throw await this.#explain(error, { ...table, foreignKeys: [reference] })
        }
        note(
          `Left out ${describeReference(table.name, reference)}: its parent is no unique key of the same type.`,
        )
      }
    }
    for (const sql of this.#triggers) await this.session.rows(sql)
  }

  /** Finds the row behind a broken foreign key. */
  async #explain(error: StoreError, table: CopyTable | undefined): Promise<StoreError> {
    if (!table || !(error instanceof ForeignKeyViolationError)) return error
    for (const reference of table.foreignKeys) {
      const sql = orphanQuery(this.rowsOf(table.name), this.rowsOf(reference.table), reference, keyOf(table))
      const [row] = await this.session.rows(sql)
      if (!row) continue
      const grounds = violation('foreignKey', reference.columns, error.constraint, error.cause)
      return refusal(table, new Map(Object.entries(row)), grounds)
    }
    return error
  }

  async advance(table: CopyTable, column: CopyColumn, last: bigint): Promise<void> {
    const sequence = await this.sequenceOf(table, column)
    if (!sequence || last <= BigInt(sequence.last ?? 0)) return
    // `setval` outlives a rollback, unless the same transaction has restarted the sequence.
    if (sequence.owned === 't') await this.session.rows(`alter sequence ${sequence.name} restart`)
    await this.session.rows(
      `select setval(seqrelid, least($2, seqmax)) from pg_sequence where seqrelid = $1::text::regclass and seqstart <= $2`,
      [sequence.name, String(last)],
    )
  }

  async commit(): Promise<void> {
    // Without statistics, the first queries would be planned for empty tables.
    await this.session.rows(`analyze ${this.#tables.map(({ name }) => this.nameOf(name)).join(', ')}`)
    await this.session.rows('commit')
  }
}

/** The server would refuse a NUL too, but before it has split the line into columns. */
async function* withoutNul(
  table: CopyTable,
  lanes: readonly Lane[],
  pieces: AsyncIterable<Buffer>,
): AsyncIterable<Buffer> {
  for await (const piece of pieces) {
    if (piece.includes(0)) {
      const fields = parseLine(linesOf(piece).find((line) => line.includes('\0'))!)
      const { column } = lanes[fields.findIndex((field) => field?.includes('\0'))]
      const reason = 'it holds a NUL character, which PostgreSQL cannot store'
      throw refusal(table, knownOf(lanes, fields), { problem: 'value', reason, columns: [column.name] })
    }
    yield piece
  }
}

function keyStayedOn({ constraint = '', cause }: StoreError): StoreError {
  const { table = '' } = cause as { table?: string }
  return new ForeignKeyViolationError(
    `Cannot copy ${quote(table)}: a row breaks the foreign key ${quote(constraint)}, or that key is part of a cycle. ` +
      "Connect as the tables' owner, who can copy cycles and is told the row. Nothing was copied.",
    { table, constraint, cause },
  )
}
