import { computedColumn, type Column, type Model, type Table } from '../../schema/model.js'
import { andThen, type Eventually } from '../../util/eventually.js'
import { Lru } from '../../util/lru.js'
import { memo } from '../../util/memo.js'
import type { Mutex } from '../../util/mutex.js'
import type { Compiler } from '../compiler/compiler.js'
import type { BeginOptions, Connection, Statement, StatementLogger, StatementResult } from '../driver.js'
import { databaseError } from '../failure.js'
import type { CallValues } from '../plans/slot.js'
import { Statistics } from '../plans/statistics.js'
import type { RawRow } from '../values/row-mapper.js'
import { sqliteAdapter } from './adapter.js'
import { retryWhileBusy } from './busy-retry.js'
import { typeOfDeclared } from './declared-type.js'
import { isBusy, sqliteFailure } from './errors.js'
import type { RunResult, SqliteHandle, SqliteStatement } from './handle.js'
import { RevisionTracker } from './revision.js'
import { hideParametersFromPlanner, readDistributions } from './statistics.js'
import { SqliteWriter, type WriterConnection } from './writer.js'

export interface SqliteSettings {
  readonly model: Model
  readonly report?: StatementLogger
  readonly busyTimeout: number
}

interface CachedStatement {
  readonly prepared: SqliteStatement
  needsBigInt: boolean
}

type Action<T> = (statement: Statement, parameters: readonly unknown[]) => T

const NONE = Object.freeze([])
/** The statements worth caching. A pragma may take effect as it is prepared, and DDL runs only once. */
const CACHEABLE = /^\s*(select|insert|replace|update|delete|with)\b/i

const withSharedPlan = memo((statement: Statement): Statement => ({
  ...statement,
  sql: hideParametersFromPlanner(statement.sql),
}))

export class SqliteConnection implements Connection, WriterConnection {
  readonly writer: SqliteWriter
  readonly revision: RevisionTracker
  readonly #database: SqliteHandle
  readonly #mutex: Mutex
  readonly #settings: SqliteSettings
  readonly #statistics = new Statistics()
  readonly #cache = new Lru<string, CachedStatement>(500)
  /** The open transaction was begun through this connection, not by the application on its own `database`. */
  #ownsTransaction = false
  /** The application had begun a transaction of its own, so even depth 0 is a savepoint. */
  #insideOuterTransaction = false
  /** The depth of the outermost open transaction or savepoint that is read-only. */
  #readOnlyFromDepth = Infinity

  constructor(database: SqliteHandle, mutex: Mutex, compiler: Compiler, settings: SqliteSettings) {
    this.#database = database
    this.#mutex = mutex
    this.#settings = settings
    this.revision = new RevisionTracker(database)
    this.writer = new SqliteWriter(this, database, compiler)
  }

  #prepare({ sql, needsBigInt = false, table }: Statement, cacheable = true): SqliteStatement {
    let cached = this.#cache.get(sql)
    if (!cached) {
      const prepared = this.#database.prepare(sql, needsBigInt)
      cached = { prepared, needsBigInt }
      if (cacheable) this.#cache.set(sql, cached)
    }
    if (cached.needsBigInt !== needsBigInt) cached.prepared.setBigInts((cached.needsBigInt = needsBigInt))
    if (this.#readOnlyFromDepth !== Infinity && !cached.prepared.readOnly) {
      throw databaseError({ kind: 'readOnly' }, undefined, table)
    }
    return cached.prepared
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
    const prepared = this.#prepare(statement)
    if (!statement.single) return prepared.all(parameters)
    const row = prepared.get(parameters)
    return row === undefined ? [] : [row]
  }

  readonly #run: Action<RunResult> = (statement, parameters) => this.#prepare(statement).run(parameters)

  rows(statement: Statement, parameters: readonly unknown[], values?: CallValues): Eventually<RawRow[]> {
    return this.#perform(
      this.#read,
      values ? this.#choosePlan(statement, values) : statement,
      parameters,
      true,
    )
  }

  #choosePlan(statement: Statement, values: CallValues): Statement {
    const { comparisons, replan } = statement
    if (!comparisons || replan) return statement
    if (comparisons.length > 0) {
      for (const table of this.#statistics.due(comparisons) ?? NONE)
        this.#statistics.learn(table, readDistributions(this.#database, table))
      if (!this.#statistics.suitsOnePlan(comparisons, values)) return statement
    }
    return withSharedPlan(statement)
  }

  rowsNow(statement: Statement, parameters: readonly unknown[], values?: CallValues): RawRow[] {
    return this.#perform(
      this.#read,
      values ? this.#choosePlan(statement, values) : statement,
      parameters,
      false,
    ) as RawRow[]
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
      const cacheable = CACHEABLE.test(statement.sql)
      if (!cacheable) this.writer.beforeDefinition(statement.sql)
      const prepared = this.#prepare(statement, cacheable)
      const run = (): StatementResult => this.#resultOf(prepared, statement, parameters)
      return cacheable && !prepared.readOnly ? this.revision.runWrite(run) : run()
    } catch (error) {
      const isScript = sqliteAdapter.isMultiStatementError(error)
      if (!isScript || parameters.length > 0 || this.#readOnlyFromDepth !== Infinity) throw error
      return this.#runScript(statement.sql)
    } finally {
      // A transaction begun in raw SQL is rolled back on release, or it would include later callers' statements.
      if (!wasOpen) this.#ownsTransaction = this.#database.inTransaction
    }
  }

  /**
   * Runs several statements in one transaction, as PostgreSQL does, unless they begin their own or cannot run in one.
   */
  #runScript(sql: string): StatementResult {
    const database = this.#database
    const wrap =
      !database.inTransaction && !/(^|;)\s*(begin(\s+\w+){0,2}\s*;|pragma|vacuum|attach)/i.test(sql)
    try {
      database.exec(wrap ? `begin immediate; ${sql}\n; commit` : sql)
    } catch (error) {
      if (wrap && database.inTransaction) database.exec('rollback')
      // A busy error is retried only while it is untranslated, and only a rolled-back script is safe to retry.
      throw wrap ? error : sqliteFailure(error)
    }
    return { rows: NONE, names: NONE, describe: () => computedColumn('', { kind: 'unknown' }) }
  }

  #resultOf(prepared: SqliteStatement, { sql }: Statement, parameters: readonly unknown[]): StatementResult {
    const result = prepared.returnsRows ? undefined : prepared.runChecked(parameters)
    const rows = result ? NONE : prepared.all(parameters)
    const columns = rows.length > 0 ? prepared.columns() : NONE
    const describe = (position: number): Column => {
      const { name, table, column, type } = columns[position]
      const origin = table === null ? undefined : this.#settings.model.named(table)
      return (
        origin?.columns.find((it) => it.name === column) ??
        computedColumn(name, (type !== null && typeOfDeclared(type)) || { kind: 'unknown' })
      )
    }
    const writes = !prepared.readOnly && CACHEABLE.test(sql)
    return {
      rows,
      names: columns.map(({ name }) => name),
      describe,
      affected: writes ? BigInt(result?.changes ?? rows.length) : undefined,
      insertId: result && /^\s*insert\b/i.test(sql) ? BigInt(result.lastInsertRowid) : undefined,
    }
  }

  #runControl(sql: string, table?: Table): Eventually<unknown> {
    return this.#perform(this.#run, { sql, table }, NONE, true)
  }

  begin(depth: number, { readOnly, actor }: BeginOptions): Eventually<unknown> {
    if (depth === 0) this.#insideOuterTransaction = this.#database.inTransaction
    const isTopLevel = depth === 0 && !this.#insideOuterTransaction
    // A plain `begin` takes the lock at the first write, and fails there at once if another process was faster.
    const begun = this.#runControl(
      isTopLevel ? (readOnly ? 'begin' : 'begin immediate') : `savepoint kysely_store_${depth}`,
    )
    return andThen(begun, () => {
      this.#ownsTransaction ||= isTopLevel
      this.revision.begin(depth, actor)
      if (readOnly) this.#readOnlyFromDepth = Math.min(this.#readOnlyFromDepth, depth)
    })
  }

  commit(depth: number, table?: Table): Eventually<unknown> {
    this.#endReadOnly(depth)
    this.revision.commit(depth)
    if (depth > 0 || this.#insideOuterTransaction)
      return this.#runControl(`release kysely_store_${depth}`, table)
    return andThen(this.#runControl('commit', table), () => (this.#ownsTransaction = false))
  }

  rollback(depth: number): Eventually<unknown> {
    this.#endReadOnly(depth)
    this.revision.rollback(depth)
    if (depth > 0 || this.#insideOuterTransaction) {
      return andThen(this.#runControl(`rollback to kysely_store_${depth}`), () => this.commit(depth))
    }
    // After some errors, such as a full disk, SQLite has rolled back by itself.
    const open = this.#ownsTransaction && this.#database.inTransaction
    return andThen(open && this.#runControl('rollback'), () => (this.#ownsTransaction = false))
  }

  #endReadOnly(depth: number): void {
    if (depth <= this.#readOnlyFromDepth) this.#readOnlyFromDepth = Infinity
  }

  release(): void {
    try {
      if (this.#ownsTransaction && this.#database.inTransaction) this.#database.exec('rollback')
      this.#ownsTransaction = false
    } catch {
      // The only connection cannot be discarded, so the next release tries the rollback again.
    }
    this.#mutex.unlock()
  }
}
