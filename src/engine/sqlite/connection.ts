import { computedColumn, type Column, type Model, type Table } from '../../schema/model.js'
import { andThen, type Eventually } from '../../util/eventually.js'
import { Lru } from '../../util/lru.js'
import { memo } from '../../util/memo.js'
import type { Mutex } from '../../util/mutex.js'
import type { Compiler } from '../compiler/compiler.js'
import type { BeginOptions, Connection, Statement, StatementLogger, StatementResult } from '../driver.js'
import { databaseError } from '../failure.js'
import { Statistics } from '../statistics.js'
import type { RawRow } from '../values/row-mapper.js'
import { sqliteAdapter } from './adapter.js'
import { retryWhileBusy } from './busy-retry.js'
import { typeOfDeclared } from './declared-type.js'
import { isBusy, sqliteFailure } from './errors.js'
import type { RunResult, SqliteHandle, SqliteStatement } from './handle.js'
import { RevisionHold } from './revision.js'
import { readDistributions, withOnePlan } from './statistics.js'
import { SqliteWriter, type WriterConnection } from './writer.js'

export interface SqliteSettings {
  readonly model: Model
  readonly report?: StatementLogger
  readonly busyTimeout: number
}

interface Prepared {
  readonly handle: SqliteStatement
  needsBigInt: boolean
}

type Action<T> = (statement: Statement, parameters: readonly unknown[]) => T

const NONE = Object.freeze([])
/** A pragma may act when it is prepared, and DDL runs once, so only these are kept. */
const REUSABLE = /^\s*(select|insert|replace|update|delete|with)\b/i

const sharingPlan = memo((statement: Statement): Statement => ({
  ...statement,
  sql: withOnePlan(statement.sql),
}))

export class SqliteConnection implements Connection, WriterConnection {
  readonly writer: SqliteWriter
  readonly revision: RevisionHold
  readonly #database: SqliteHandle
  readonly #mutex: Mutex
  readonly #settings: SqliteSettings
  readonly #statistics = new Statistics()
  readonly #prepared = new Lru<string, Prepared>(500)
  /** The open transaction was begun through this connection, not by the database's owner. */
  #owned = false
  /** The owner's transaction was open, so ours is a savepoint in it. */
  #guest = false
  /** The depth from which on the transaction only reads. */
  #readOnlyFrom = Infinity

  constructor(database: SqliteHandle, mutex: Mutex, compiler: Compiler, settings: SqliteSettings) {
    this.#database = database
    this.#mutex = mutex
    this.#settings = settings
    this.revision = new RevisionHold(database)
    this.writer = new SqliteWriter(this, database, compiler)
  }

  #prepare({ sql, needsBigInt = false, single, table }: Statement, keep = true): SqliteStatement {
    let prepared = this.#prepared.get(sql)
    if (!prepared) {
      const handle = this.#database.prepare(single ? withOnePlan(sql) : sql, needsBigInt)
      prepared = { handle, needsBigInt }
      if (keep) this.#prepared.set(sql, prepared)
    }
    if (prepared.needsBigInt !== needsBigInt) prepared.handle.setBigInts((prepared.needsBigInt = needsBigInt))
    if (this.#readOnlyFrom !== Infinity && !prepared.handle.readOnly) {
      throw databaseError({ kind: 'readOnly' }, undefined, table)
    }
    return prepared.handle
  }

  #perform<T>(
    action: Action<T>,
    statement: Statement,
    parameters: readonly unknown[],
    wait: boolean,
  ): Eventually<T> {
    const { report } = this.#settings
    const startedAt = report ? performance.now() : 0
    let result: T
    try {
      result = action(statement, parameters)
    } catch (error) {
      if (wait && isBusy(error)) return this.#performWhenFree(action, statement, parameters, startedAt)
      return this.#fail(error, statement, parameters, startedAt)
    }
    report?.(statement.sql, parameters, startedAt)
    return result
  }

  #performWhenFree<T>(
    action: Action<T>,
    statement: Statement,
    parameters: readonly unknown[],
    startedAt: number,
  ): Promise<T> {
    const { report, busyTimeout } = this.#settings
    return retryWhileBusy(this.#database, busyTimeout, () => action(statement, parameters)).then(
      (result) => (report?.(statement.sql, parameters, startedAt), result),
      (error) => this.#fail(error, statement, parameters, startedAt),
    )
  }

  #fail(cause: unknown, { sql, table }: Statement, parameters: readonly unknown[], startedAt: number): never {
    const error = sqliteFailure(cause, table)
    this.#settings.report?.(sql, parameters, startedAt, error)
    throw error
  }

  readonly #read: Action<RawRow[]> = (statement, parameters) => {
    const handle = this.#prepare(statement)
    if (!statement.single) return handle.all(parameters)
    const row = handle.get(parameters)
    return row === undefined ? [] : [row]
  }

  readonly #run: Action<RunResult> = (statement, parameters) => this.#prepare(statement).run(parameters)

  rows(
    statement: Statement,
    parameters: readonly unknown[],
    compared?: readonly unknown[],
  ): Eventually<RawRow[]> {
    return this.#perform(
      this.#read,
      compared ? this.#planned(statement, compared) : statement,
      parameters,
      true,
    )
  }

  #planned(statement: Statement, compared: readonly unknown[]): Statement {
    const table = statement.table!
    if (this.#statistics.isDue(table)) this.#statistics.learn(table, readDistributions(this.#database, table))
    return this.#statistics.suitsOnePlan(statement, compared) ? sharingPlan(statement) : statement
  }

  rowsNow(statement: Statement, parameters: readonly unknown[]): RawRow[] {
    return this.#perform(this.#read, statement, parameters, false) as RawRow[]
  }

  runNow(statement: Statement, parameters: readonly unknown[]): RunResult {
    return this.#perform(this.#run, statement, parameters, false) as RunResult
  }

  scan(statement: Statement, parameters: readonly unknown[], visit: (row: RawRow) => void): Eventually<void> {
    const action = (): void => {
      for (const row of this.#prepare(statement).iterate(parameters)) visit(row)
    }
    return this.#perform(action, statement, parameters, true)
  }

  execute(statement: Statement, parameters: readonly unknown[]): Eventually<StatementResult> {
    return this.#perform(this.#execute, statement, parameters, true)
  }

  readonly #execute: Action<StatementResult> = (statement, parameters) => {
    const wasOpen = this.#database.inTransaction
    try {
      const reusable = REUSABLE.test(statement.sql)
      const handle = this.#prepare(statement, reusable)
      const run = (): StatementResult => this.#outcomeOf(handle, statement, parameters)
      return reusable && !handle.readOnly ? this.revision.around(run) : run()
    } catch (error) {
      const isScript = sqliteAdapter.isMultiStatementError(error)
      if (!isScript || parameters.length > 0 || this.#readOnlyFrom !== Infinity) throw error
      return this.#script(statement.sql)
    } finally {
      // A raw `begin` must not outlive the lease, as it would take in other callers' statements.
      if (!wasOpen) this.#owned = this.#database.inTransaction
    }
  }

  /** PostgreSQL runs several statements as one transaction, unless they manage their own. */
  #script(sql: string): StatementResult {
    const database = this.#database
    const wrap =
      !database.inTransaction && !/(^|;)\s*(begin(\s+\w+){0,2}\s*;|pragma|vacuum|attach)/i.test(sql)
    try {
      database.exec(wrap ? `begin immediate; ${sql}\n; commit` : sql)
    } catch (error) {
      if (wrap && database.inTransaction) database.exec('rollback')
      // Only a wrapped script is safe to run again.
      throw wrap ? error : sqliteFailure(error)
    }
    return { rows: NONE, names: NONE, describe: () => computedColumn('', { kind: 'unknown' }) }
  }

  #outcomeOf(handle: SqliteStatement, { sql }: Statement, parameters: readonly unknown[]): StatementResult {
    const result = handle.returnsRows ? undefined : handle.runChecked(parameters)
    const rows = result ? NONE : handle.all(parameters)
    const columns = rows.length > 0 ? handle.columns() : NONE
    const describe = (position: number): Column => {
      const { name, table, column, type } = columns[position]
      const origin = table === null ? undefined : this.#settings.model.named(table)
      return (
        origin?.columns.find((it) => it.name === column) ??
        computedColumn(name, (type !== null && typeOfDeclared(type)) || { kind: 'unknown' })
      )
    }
    const writes = !handle.readOnly && REUSABLE.test(sql)
    return {
      rows,
      names: columns.map(({ name }) => name),
      describe,
      affected: writes ? BigInt(result?.changes ?? rows.length) : undefined,
      insertId: result && /^\s*insert\b/i.test(sql) ? BigInt(result.lastInsertRowid) : undefined,
    }
  }

  #control(sql: string, table?: Table): Eventually<unknown> {
    return this.#perform(this.#run, { sql, table }, NONE, true)
  }

  begin(depth: number, { readOnly, actor }: BeginOptions): Eventually<unknown> {
    if (depth === 0) this.#guest = this.#database.inTransaction
    const whole = depth === 0 && !this.#guest
    // A plain `begin` takes the lock at the first write, and fails there at once if another process was faster.
    const begun = this.#control(
      whole ? (readOnly ? 'begin' : 'begin immediate') : `savepoint kysely_store_${depth}`,
    )
    return andThen(begun, () => {
      this.#owned ||= whole
      this.revision.begin(depth, actor)
      if (readOnly) this.#readOnlyFrom = Math.min(this.#readOnlyFrom, depth)
    })
  }

  commit(depth: number, table?: Table): Eventually<unknown> {
    this.#leave(depth)
    this.revision.commit(depth)
    if (depth > 0 || this.#guest) return this.#control(`release kysely_store_${depth}`, table)
    return andThen(this.#control('commit', table), () => (this.#owned = false))
  }

  rollback(depth: number): Eventually<unknown> {
    this.#leave(depth)
    this.revision.rollback(depth)
    if (depth > 0 || this.#guest) {
      return andThen(this.#control(`rollback to kysely_store_${depth}`), () => this.commit(depth))
    }
    // After some errors, such as a full disk, SQLite has rolled back by itself.
    const open = this.#owned && this.#database.inTransaction
    return andThen(open && this.#control('rollback'), () => (this.#owned = false))
  }

  #leave(depth: number): void {
    if (depth <= this.#readOnlyFrom) this.#readOnlyFrom = Infinity
  }

  release(): void {
    try {
      if (this.#owned && this.#database.inTransaction) this.#database.exec('rollback')
      this.#owned = false
    } catch {
      // There is no other connection to turn to, so the next release tries again.
    }
    this.#mutex.unlock()
  }
}
