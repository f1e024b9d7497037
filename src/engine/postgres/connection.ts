import { computedColumn, type Column, type Model, type Table } from '../../schema/model.js'
import type { Compiler } from '../compiler/compiler.js'
import type { BeginOptions, Connection, Statement, StatementLogger, StatementResult } from '../driver.js'
import { databaseError } from '../failure.js'
import type { CallValues } from '../plans/slot.js'
import type { Statistics } from '../plans/statistics.js'
import type { RawRow } from '../values/row-mapper.js'
import type { PooledClient, Result, ResultField } from './client.js'
import { endsSession, isStaleName, postgresFailure, sqlStateOf } from './errors.js'
import { nextStatementNumber, statementNamesOf, type StatementNames } from './statement-names.js'
import { distributionsOf, STATISTICS_QUERY } from './statistics.js'
import { stringLiteral } from './string-literal.js'
import { FACTS_QUERY, parseFacts, type TableFacts } from './table-facts.js'
import { builtInType } from './types.js'
import { PostgresWriter } from './writer.js'

/** The settings and caches that all connections of one store share. */
export interface SharedState {
  readonly model: Model
  readonly compiler: Compiler
  readonly report?: StatementLogger
  /** Whether to use named prepared statements. If the user did not say, the driver decides when it first connects. */
  prepare?: boolean
  /** Prepared statements numbered below this may be stale, and every connection prepares them again. */
  staleBelow: number
  readonly label?: string
  readonly statistics: Statistics
  /** By the table's SQL name. */
  readonly facts: Map<string, TableFacts>
  /** The model's column that a result column comes from, by `<table oid>.<column number>`. */
  readonly sourceColumns: Map<string, Column | undefined>
}

const NO_PARAMETERS = Object.freeze([])
const SCAN_BATCH = 2000

export class PostgresConnection implements Connection {
  readonly writer: PostgresWriter
  readonly #client: PooledClient
  readonly #shared: SharedState
  readonly #names: StatementNames
  #inTransaction = false
  /** The `begin` statement of the open transaction, until another statement runs in it. */
  #emptyTransactionBegin?: string
  #changedSchema = false
  #readOnlyRequested = false
  #broken = false

  constructor(client: PooledClient, shared: SharedState) {
    this.#client = client
    this.#shared = shared
    this.#names = statementNamesOf(client)
    this.writer = new PostgresWriter(this, shared.compiler)
  }

  /**
   * `internal` marks the store's own catalogue queries, which are not logged. With `rowsOnly`, the result has only
   * its `rows`.
   */
  async #query(
    statement: Statement,
    values: readonly unknown[],
    internal = false,
    rowsOnly = false,
  ): Promise<Result> {
    const { sql: text, replan, table } = statement
    const { prepare, label } = this.#shared
    const report = internal ? undefined : this.#shared.report
    const startedAt = report ? performance.now() : 0
    const beginSql = this.#emptyTransactionBegin
    if (!internal) this.#emptyTransactionBegin = undefined
    for (let mayRetry = !this.#inTransaction || beginSql !== undefined; ; mayRetry = false) {
      const name = prepare && !replan ? this.#names.nameFor(text, this.#shared.staleBelow) : undefined
      try {
        const result = await (rowsOnly
          ? (this.#client.queryRows(text, values, name) as Promise<Result>)
          : this.#client.query(text, values, name))
        report?.(text, values, startedAt)
        return Array.isArray(result) ? this.#lastResult(result) : result
      } catch (cause) {
        // After a failover the server may be a replica, and only a new connection can reach the new primary.
        const becameReplica = sqlStateOf(cause) === '25006' && !this.#readOnlyRequested
        if (becameReplica || endsSession(cause)) this.#broken = true
        else if (/^(0A|22|26|42)/.test(sqlStateOf(cause) ?? '')) this.#invalidate(text)
        if (name && isStaleName(cause)) {
          this.#shared.staleBelow = nextStatementNumber()
          // A transaction in which nothing has run yet can safely be restarted.
          if (mayRetry && beginSql) await this.#unprepared(`rollback; ${beginSql}`)
          if (mayRetry) continue
        }
        const error = postgresFailure(cause, table, label, text === 'commit')
        report?.(text, values, startedAt, error)
        throw error
      }
    }
  }

  /** After an error that a changed table could explain, drops what was cached for the statement and the tables. */
  #invalidate(sql: string): void {
    this.#names.evict(sql)
    this.#clearTableCaches()
  }

  #clearTableCaches(): void {
    this.#shared.facts.clear()
    this.#shared.sourceColumns.clear()
    this.#shared.statistics.clear()
  }

  #lastResult(results: readonly Result[]): Result {
    for (const { command } of results) this.#trackCommand(command)
    return results[results.length - 1]
  }

  /** Follows the transactions and schema changes that the user's own SQL makes. */
  #trackCommand(command: string | null): void {
    if (command === 'BEGIN' || command === 'START') this.#inTransaction = true
    else if (command === 'COMMIT') this.#inTransaction = false
    else if (/^(CREATE|ALTER|DROP|DO|CALL|ANALYZE|VACUUM)/.test(command ?? '')) {
      this.#changedSchema = true
      this.#clearTableCaches()
    }
    if (/^(ALTER|DROP|DISCARD|DEALLOCATE)/.test(command ?? ''))
      this.#shared.staleBelow = nextStatementNumber()
  }

  rows(statement: Statement, parameters: readonly unknown[], values?: CallValues): Promise<RawRow[]> {
    const { prepare, statistics } = this.#shared
    const { sql, table, comparisons } = statement
    if (!comparisons?.length || !prepare) return this.#query(statement, parameters, false, true).then(rowsOf)
    const run = (): Promise<RawRow[]> =>
      this.rows(
        { sql, table, replan: statement.replan || !statistics.suitsOnePlan(comparisons, values!) },
        parameters,
      )
    const due = statistics.due(comparisons)
    return due ? this.#readStatistics(due).then(run) : run()
  }

  async #readStatistics(tables: readonly Table[]): Promise<void> {
    for (const table of tables) {
      const { rows } = await this.#query({ sql: STATISTICS_QUERY, table }, [table.sql], true)
      this.#shared.statistics.learn(table, distributionsOf(rows))
    }
  }

  async scan(
    statement: Statement,
    parameters: readonly unknown[],
    visit: (row: RawRow) => void,
  ): Promise<void> {
    const { sql, table } = statement
    await this.#query(
      { sql: `declare kysely_store_scan no scroll cursor for ${sql}`, table, replan: true },
      parameters,
    )
    for (let count = SCAN_BATCH; count === SCAN_BATCH;) {
      const { rows } = await this.#unprepared(`fetch ${SCAN_BATCH} from kysely_store_scan`, table)
      for (const row of rows) visit(row)
      count = rows.length
    }
    await this.#unprepared('close kysely_store_scan', table)
  }

  async execute(statement: Statement, parameters: readonly unknown[]): Promise<StatementResult> {
    const { command, rowCount, rows, fields } = await this.#query(statement, parameters)
    this.#trackCommand(command)
    return {
      rows,
      names: fields.map(({ name }) => name),
      describe: (position) => this.#describe(fields[position]),
      affected: /^(INSERT|UPDATE|DELETE|MERGE)$/.test(command ?? '') ? BigInt(rowCount ?? 0) : undefined,
    }
  }

  async #describe({ name, tableID, columnID, dataTypeID }: ResultField): Promise<Column> {
    const { model, sourceColumns } = this.#shared
    const id = `${tableID}.${columnID}`
    // Object ids below 16384 belong to the system catalogue.
    if (tableID >= 16_384 && !sourceColumns.has(id) && model.ids.length > 0) {
      const sql = `select relname, nspname, attname from pg_attribute join pg_class c on c.oid = attrelid
        join pg_namespace n on n.oid = relnamespace where attrelid = $1 and attnum = $2`
      const [names = []] = (await this.#query({ sql }, [tableID, columnID], true)).rows as string[][]
      const column = model.named(names[0], names[1])?.columns.find((it) => it.name === names[2])
      sourceColumns.set(id, column)
    }
    return sourceColumns.get(id) ?? computedColumn(name, builtInType(dataTypeID) ?? { kind: 'text' })
  }

  async tableFacts(table: Pick<Table, 'sql'> | Table): Promise<TableFacts> {
    let facts = this.#shared.facts.get(table.sql)
    if (!facts) {
      const statement = { sql: FACTS_QUERY, replan: true, table: 'id' in table ? table : undefined }
      facts = parseFacts((await this.#query(statement, [table.sql], true)).rows[0])
      // If a column is missing, do not cache: a migration that is being deployed may add it at any moment.
      const { columns } = facts
      if (statement.table?.columns.every(({ name }) => columns.has(name)) !== false) {
        this.#shared.facts.set(table.sql, facts)
      }
    }
    return facts
  }

  #unprepared(sql: string, table?: Table): Promise<Result> {
    return this.#query({ sql, table, replan: true }, NO_PARAMETERS)
  }

  begin(depth: number, { isolation, readOnly, actor }: BeginOptions): Promise<unknown> {
    if (readOnly) this.#readOnlyRequested = true
    // `set local` ends with the transaction, so the actor cannot leak to another client of a pooler.
    const setActor = actor === undefined ? '' : `; set local kysely_store.actor = ${stringLiteral(actor)}`
    if (depth > 0) {
      return this.#unprepared(
        `savepoint kysely_store_${depth}${readOnly ? '; set transaction read only' : ''}${setActor}`,
      )
    }
    this.#inTransaction = true
    const sql = `begin${isolation ? ` isolation level ${isolation}` : ''}${readOnly ? ' read only' : ''}${setActor}`
    const beginning = this.#unprepared(sql)
    this.#emptyTransactionBegin = sql
    return beginning
  }

  async commit(depth: number, table?: Table): Promise<void> {
    if (depth > 0) return void (await this.#unprepared(`release kysely_store_${depth}`, table))
    const { command } = await this.#unprepared('commit', table)
    this.#inTransaction = false
    // A failed transaction answers `commit` with a rollback and no error.
    if (command === 'ROLLBACK') throw databaseError({ kind: 'aborted' }, undefined, table)
  }

  async rollback(depth: number): Promise<void> {
    await this.#unprepared(
      depth > 0 ? `rollback to kysely_store_${depth}; release kysely_store_${depth}` : 'rollback',
    )
    if (depth === 0) this.#inTransaction = false
    if (this.#changedSchema) this.#clearTableCaches()
  }

  release(unsure = false): void {
    // Other connections may have cached the old schema again before this change was committed.
    if (this.#changedSchema) this.#clearTableCaches()
    this.#changedSchema = this.#readOnlyRequested = false
    this.#client.release(unsure || this.#broken || this.#inTransaction)
  }
}

const rowsOf = ({ rows }: Result): RawRow[] => rows
