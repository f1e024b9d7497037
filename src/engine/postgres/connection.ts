import { computedColumn, type Column, type Model, type Table } from '../../schema/model.js'
import type { Eventually } from '../../util/eventually.js'
import type { Compiler } from '../compiler/compiler.js'
import type {
  BeginOptions,
  BoundStatement,
  Connection,
  Statement,
  StatementLogger,
  StatementResult,
} from '../driver.js'
import { databaseError } from '../failure.js'
import type { CallValues } from '../plans/slot.js'
import type { Statistics } from '../plans/statistics.js'
import type { RawRow } from '../values/row-mapper.js'
import type { BatchResult, PooledClient, Query, Result, ResultField } from './client.js'
import {
  endsSession,
  isGuardFailure,
  isStaleName,
  mayDependOnRow,
  postgresFailure,
  sqlStateOf,
} from './errors.js'
import { withPaddedLists } from './short-lists.js'
import { nextStatementNumber, statementNamesOf, type StatementNames } from './statement-names.js'
import { distributionsOf, STATISTICS_QUERY } from './statistics.js'
import { FACTS_QUERY, parseFacts, type TableFacts } from './table-facts.js'
import { TransactionControl } from './transaction-control.js'
import { builtInType } from './types.js'
import { PostgresWriter, type WriterConnection } from './writer.js'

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

interface Step extends BoundStatement {
  /** One of the store's own catalogue queries, which are not logged. */
  readonly internal?: boolean
}

const NONE = Object.freeze([])
const SCAN_BATCH = 2000

export class PostgresConnection implements Connection, WriterConnection {
  readonly writer: PostgresWriter
  readonly mayDependOnRow = mayDependOnRow
  readonly #client: PooledClient
  readonly #shared: SharedState
  readonly #names: StatementNames
  readonly #control = new TransactionControl()
  /** The server is in a transaction. */
  #inTransaction = false
  /** The statements that opened that transaction, until another runs in it. */
  #opening?: readonly Step[]
  #changedSchema = false
  #readOnlyRequested = false
  #broken = false

  constructor(client: PooledClient, shared: SharedState) {
    this.#client = client
    this.#shared = shared
    this.#names = statementNamesOf(client)
    this.writer = new PostgresWriter(this, shared.compiler)
  }

  async tentatively<T>(work: () => Promise<T | undefined>): Promise<T | undefined> {
    const untouched = this.#control.untouched
    const result = untouched && (await work())
    if (untouched && result === undefined) {
      await this.rollback(untouched.depth)
      this.#control.begin(untouched.depth, untouched.options)
    }
    return result
  }

  rows(statement: Statement, parameters: readonly unknown[], values?: CallValues): Promise<RawRow[]> {
    return this.batch([{ statement, parameters, values }], false)
  }

  batch(steps: readonly BoundStatement[], isWholeTransaction: boolean): Promise<RawRow[]> {
    let before = isWholeTransaction ? this.#control.takeForWholeTransaction() : undefined
    const commits = before !== undefined && (this.#client.sendsBatches || before.length + steps.length === 1)
    if (!commits) before = this.#takeControl()
    const { comparisons, table } = steps[0].statement
    // Statistics are read in the same round trip, and serve later calls.
    const due =
      (this.#shared.prepare && comparisons?.length && this.#shared.statistics.due(comparisons)) || NONE
    if (due.length > 0) before = [...before!, ...due.map(statisticsStep)]
    const first = before!.length
    return this.#send(first === 0 ? steps : [...before!, ...steps], table, commits).then((results) => {
      due.forEach((it, i) =>
        this.#shared.statistics.learn(it, distributionsOf(results[first - due.length + i].rows)),
      )
      return results[first].rows
    })
  }

  #takeControl(): readonly Step[] {
    const opens = this.#control.isUnopened
    const steps = this.#control.take()
    if (opens) [this.#inTransaction, this.#opening] = [true, NONE]
    return steps
  }

  /** Sends statements in one round trip. Errors name `table`. With `commits`, the server commits when it has run them. */
  async #send(steps: readonly Step[], table?: Table, commits = false): Promise<BatchResult[]> {
    const { report } = this.#shared
    const startedAt = report ? performance.now() : 0
    const opening = this.#opening
    if (!steps[steps.length - 1].internal) this.#opening = undefined
    const results: BatchResult[] = []
    const queries = steps.map(this.#queryOf)
    try {
      await this.#client.queryBatch(queries, results)
    } catch (cause) {
      const failed = Math.min(results.length, steps.length - 1)
      if (this.#recovers(cause, queries[failed], opening)) {
        await this.#restart(opening)
        return this.#send(steps.map(unnamed), table, commits)
      }
      const error = postgresFailure(cause, table, this.#shared.label, commits)
      if (report)
        this.#report(steps.slice(0, failed + 1), startedAt, isGuardFailure(cause) ? undefined : error)
      throw error
    }
    if (report) this.#report(steps, startedAt)
    return results
  }

  /** A transaction in which nothing has run but its `opening` can safely be restarted. */
  async #restart(opening?: readonly Step[]): Promise<void> {
    if (opening)
      await this.#send([{ statement: { sql: 'rollback', replan: true }, parameters: NONE }, ...opening])
  }

  readonly #queryOf = ({ statement, parameters, values }: Step): Query => {
    const { sql, replan, comparisons } = statement
    const { prepare, statistics, staleBelow } = this.#shared
    const named =
      prepare && !replan && (!comparisons?.length || statistics.suitsOnePlan(comparisons, values!))
    if (!named) return { sql, values: parameters, name: undefined }
    // Only a statement that the compiler has planned is known to use each parameter once.
    const sent = comparisons ? withPaddedLists(statement, parameters) : parameters
    return { sql, values: sent, name: this.#names.nameFor(sql, staleBelow) }
  }

  /** Notes what an error says about the connection and the caches. Returns whether the statement can be tried again. */
  #recovers(cause: unknown, { sql, name }: Query, opening?: readonly Step[]): boolean {
    // After a failover the server may be a replica, and only a new connection can reach the new primary.
    const becameReplica = sqlStateOf(cause) === '25006' && !this.#readOnlyRequested
    if (becameReplica || endsSession(cause)) this.#broken = true
    else if (/^(0A|22|26|42)/.test(sqlStateOf(cause) ?? '') && !isGuardFailure(cause)) {
      // A changed table could explain it.
      this.#names.evict(sql)
      this.#clearTableCaches()
    }
    if (name === undefined || !isStaleName(cause)) return false
    this.#shared.staleBelow = nextStatementNumber()
    return !this.#inTransaction || opening !== undefined
  }

  /** `error` is that of the last step. */
  #report(steps: readonly Step[], startedAt: number, error?: unknown): void {
    for (const [i, { statement, parameters, internal }] of steps.entries()) {
      if (!internal)
        this.#shared.report!(statement.sql, parameters, startedAt, i === steps.length - 1 ? error : undefined)
    }
  }

  #clearTableCaches(): void {
    this.#shared.facts.clear()
    this.#shared.sourceColumns.clear()
    this.#shared.statistics.clear()
  }

  async scan(
    statement: Statement,
    parameters: readonly unknown[],
    visit: (row: RawRow) => void,
  ): Promise<void> {
    const { sql, table } = statement
    await this.rows(
      { sql: `declare kysely_store_scan no scroll cursor for ${sql}`, table, replan: true },
      parameters,
    )
    for (let count = SCAN_BATCH; count === SCAN_BATCH;) {
      const rows = await this.rows(
        { sql: `fetch ${SCAN_BATCH} from kysely_store_scan`, table, replan: true },
        NONE,
      )
      for (const row of rows) visit(row)
      count = rows.length
    }
    await this.rows({ sql: 'close kysely_store_scan', table, replan: true }, NONE)
  }

  async execute(
    statement: Statement,
    parameters: readonly unknown[],
    values?: CallValues,
  ): Promise<StatementResult> {
    const { table, comparisons } = statement
    const { prepare, statistics } = this.#shared
    const due = (prepare && comparisons?.length && statistics.due(comparisons)) || NONE
    const control = this.#takeControl()
    if (control.length + due.length > 0) {
      const results = await this.#send([...control, ...due.map(statisticsStep)], table)
      this.#opening = undefined
      due.forEach((it, i) => statistics.learn(it, distributionsOf(results[control.length + i].rows)))
    }
    // Another process may add a column, and a transaction would not survive the stale statement.
    const mayGoStale = statement.selectsAll && this.#inTransaction
    const step = { statement, parameters, values }
    const { command, rowCount, rows, fields } = await this.#executeDescribed(
      mayGoStale ? unnamed(step) : step,
    )
    return {
      rows,
      names: fields.map(({ name }) => name),
      describe: (position) => this.#describe(fields[position]),
      affected: /^(INSERT|UPDATE|DELETE|MERGE)$/.test(command ?? '') ? BigInt(rowCount ?? 0) : undefined,
    }
  }

  /** Runs the user's own SQL, which may be several statements, and returns the last result. */
  async #executeDescribed(step: Step): Promise<Result> {
    const { report, label } = this.#shared
    const startedAt = report ? performance.now() : 0
    const query = this.#queryOf(step)
    const opening = this.#opening
    this.#opening = undefined
    let results: Result[]
    try {
      results = [await this.#client.query(query.sql, query.values, query.name)].flat()
    } catch (cause) {
      if (this.#recovers(cause, query, opening)) {
        await this.#restart(opening)
        return this.#executeDescribed(unnamed(step))
      }
      const error = postgresFailure(cause, step.statement.table, label, query.sql === 'commit')
      if (report) this.#report([step], startedAt, error)
      throw error
    }
    if (report) this.#report([step], startedAt)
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

  /** Runs a catalogue query at once. It needs none of the statements that wait to be sent. */
  async #lookUp(statement: Statement, parameters: readonly unknown[]): Promise<RawRow[]> {
    return (await this.#send([{ statement, parameters, internal: true }], statement.table))[0].rows
  }

  async #describe({ name, tableID, columnID, dataTypeID }: ResultField): Promise<Column> {
    const { model, sourceColumns } = this.#shared
    const id = `${tableID}.${columnID}`
    // Object ids below 16384 belong to the system catalogue.
    if (tableID >= 16_384 && !sourceColumns.has(id) && model.ids.length > 0) {
      const sql = `select relname, nspname, attname from pg_attribute join pg_class c on c.oid = attrelid
        join pg_namespace n on n.oid = relnamespace where attrelid = $1 and attnum = $2`
      const [names = []] = (await this.#lookUp({ sql }, [tableID, columnID])) as string[][]
      sourceColumns.set(
        id,
        model.named(names[0], names[1])?.columns.find((it) => it.name === names[2]),
      )
    }
    return sourceColumns.get(id) ?? computedColumn(name, builtInType(dataTypeID) ?? { kind: 'text' })
  }

  tableFacts(table: Pick<Table, 'sql'> | Table): Eventually<TableFacts> {
    return this.#shared.facts.get(table.sql) ?? this.#readFacts(table)
  }

  async #readFacts(table: Pick<Table, 'sql'> | Table): Promise<TableFacts> {
    const statement = { sql: FACTS_QUERY, replan: true, table: 'id' in table ? table : undefined }
    const facts = parseFacts((await this.#lookUp(statement, [table.sql]))[0])
    // If a column is missing, do not cache: a migration that is being deployed may add it at any moment.
    if (statement.table?.columns.every(({ name }) => facts.columns.has(name)) !== false)
      this.#shared.facts.set(table.sql, facts)
    return facts
  }

  begin(depth: number, options: BeginOptions): Eventually<unknown> {
    if (options.readOnly) this.#readOnlyRequested = true
    this.#control.begin(depth, options)
    if (depth > 0 || options.implicit) return undefined
    // The user's own transaction begins at once, so that its code never starts on a connection that is lost.
    const steps = this.#takeControl()
    return this.#send(steps).then(() => (this.#opening = steps))
  }

  commit(depth: number, table?: Table): Eventually<unknown> {
    if (!this.#control.commit(depth)) return undefined
    return this.#send(this.#control.take(), table, true).then((results) => {
      this.#inTransaction = false
      // A failed transaction answers `commit` with a rollback and no error.
      if (results[results.length - 1].tag === 'ROLLBACK')
        throw databaseError({ kind: 'aborted' }, undefined, table)
    })
  }

  async rollback(depth: number): Promise<void> {
    if (!this.#control.rollback(depth)) return
    await this.#send(this.#control.take())
    if (depth === 0) this.#inTransaction = false
    if (this.#changedSchema) this.#clearTableCaches()
  }

  release(maybeInTransaction = false): void {
    // Other connections may have cached the old schema again before this change was committed.
    if (this.#changedSchema) this.#clearTableCaches()
    this.#changedSchema = this.#readOnlyRequested = false
    this.#control.clear()
    this.#client.release(maybeInTransaction || this.#broken || this.#inTransaction)
  }
}

/** An unnamed statement cannot be stale. */
const unnamed = (step: Step): Step => ({ ...step, statement: { ...step.statement, replan: true } })

const statisticsStep = (table: Table): Step => ({
  statement: { sql: STATISTICS_QUERY },
  parameters: [table.sql],
  internal: true,
})
