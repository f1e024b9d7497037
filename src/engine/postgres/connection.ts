import { computedColumn, type Column, type Model, type Table } from '../../schema/model.js'
import type { Compiler } from '../compiler/compiler.js'
import type { BeginOptions, Connection, Statement, StatementLogger, StatementResult } from '../driver.js'
import { databaseError } from '../failure.js'
import type { Statistics } from '../statistics.js'
import type { RawRow } from '../values/row-mapper.js'
import { bareQuery, takesBareQueries } from './bare-query.js'
import { endsSession, isStaleName, postgresFailure, stateOf } from './errors.js'
import { escaped } from './escaped.js'
import type { PostgresClient, PostgresField, PostgresResult } from './pg.js'
import { namedSoFar, statementNamesOf, type StatementNames } from './statement-names.js'
import { distributionsOf, STATISTICS_QUERY } from './statistics.js'
import { FACTS_QUERY, parseFacts, type TableFacts } from './table-facts.js'
import { builtInType } from './types.js'
import { PostgresWriter } from './writer.js'

/** What the connections of one store share. */
export interface PostgresSettings {
  readonly model: Model
  readonly compiler: Compiler
  readonly report?: StatementLogger
  /** Unless the user chose, the driver settles it on the first connection. */
  prepare?: boolean
  /** Statements that were named earlier may be stale, on any connection. */
  namedSince: number
  readonly label?: string
  readonly statistics: Statistics
  /** By the table's SQL name. */
  readonly facts: Map<string, TableFacts>
  /** The generated column behind a result column, by the ids of its table and itself. */
  readonly origins: Map<string, Column | undefined>
}

const NONE = Object.freeze([])
const asText = (text: string): string => text
const RAW_TEXT = { getTypeParser: () => asText }
const SCAN_BATCH = 2000

export class PostgresConnection implements Connection {
  readonly writer: PostgresWriter
  readonly #client: PostgresClient
  readonly #settings: PostgresSettings
  readonly #names: StatementNames
  readonly #bare: boolean
  #inTransaction = false
  /** The statement that began the transaction, for as long as no other has followed it. */
  #onlyBegun?: string
  #changedSchema = false
  #askedReadOnly = false
  #broken = false
  // Without a listener, a connection lost between two statements would end the process.
  readonly #onError = (): void => void (this.#broken = true)

  constructor(client: PostgresClient, settings: PostgresSettings) {
    this.#client = client
    this.#settings = settings
    this.#names = statementNamesOf(client)
    this.#bare = takesBareQueries(client)
    this.writer = new PostgresWriter(this, settings.compiler)
  }

  hold(): this {
    this.#client.on('error', this.#onError)
    return this
  }

  /** `quiet` is for the store's look-ups in the catalogue, which the log leaves out. `bare` gives only rows. */
  async #query(
    statement: Statement,
    values: readonly unknown[],
    quiet = false,
    bare = false,
  ): Promise<PostgresResult> {
    const { sql: text, replan: replan, table } = statement
    const { prepare, label } = this.#settings
    const report = quiet ? undefined : this.#settings.report
    const startedAt = report ? performance.now() : 0
    const begun = this.#onlyBegun
    if (!quiet) this.#onlyBegun = undefined
    for (let again = !this.#inTransaction || begun !== undefined; ; again = false) {
      const name = prepare && !replan ? this.#names.of(text, this.#settings.namedSince) : undefined
      try {
        const result = await (bare
          ? bareQuery(this.#client, name, text, values)
          : this.#client.query({ name, text, values, rowMode: 'array', types: RAW_TEXT }))
        report?.(text, values, startedAt)
        return Array.isArray(result) ? this.#lastOf(result) : result
      } catch (cause) {
        // After a failover the server may be a replica, and only a new connection can reach the new primary.
        const demoted = stateOf(cause) === '25006' && !this.#askedReadOnly
        if (demoted || endsSession(cause)) this.#broken = true
        else if (/^(0A|22|26|42)/.test(stateOf(cause) ?? '')) this.#forget(text)
        if (name && isStaleName(cause)) {
          this.#settings.namedSince = namedSoFar()
          // A transaction that has done nothing yet can start over unnoticed.
          if (again && begun) await this.#control(`rollback; ${begun}`)
          if (again) continue
        }
        const error = postgresFailure(cause, table, label, text === 'commit')
        report?.(text, values, startedAt, error)
        throw error
      }
    }
  }

  /** The error may come from a table that has changed. */
  #forget(sql: string): void {
    this.#names.forget(sql)
    this.#forgetTables()
  }

  #forgetTables(): void {
    this.#settings.facts.clear()
    this.#settings.origins.clear()
    this.#settings.statistics.clear()
  }

  #lastOf(results: readonly PostgresResult[]): PostgresResult {
    for (const { command } of results) this.#notice(command)
    return results[results.length - 1]
  }

  #notice(command: string | null): void {
    if (command === 'BEGIN' || command === 'START') this.#inTransaction = true
    else if (command === 'COMMIT') this.#inTransaction = false
    else if (/^(CREATE|ALTER|DROP|DO|CALL|ANALYZE|VACUUM)/.test(command ?? '')) {
      this.#changedSchema = true
      this.#forgetTables()
    }
    if (/^(ALTER|DROP|DISCARD|DEALLOCATE)/.test(command ?? '')) this.#settings.namedSince = namedSoFar()
  }

  rows(
    statement: Statement,
    parameters: readonly unknown[],
    compared?: readonly unknown[],
  ): Promise<RawRow[]> {
    const { prepare, statistics } = this.#settings
    if (!compared || !prepare) return this.#query(statement, parameters, false, this.#bare).then(rowsOf)
    const table = statement.table!
    const run = (): Promise<RawRow[]> =>
      this.rows(
        statistics.suitsOnePlan(statement, compared)
          ? statement
          : { sql: statement.sql, table, replan: true },
        parameters,
      )
    if (!statistics.isDue(table)) return run()
    return this.#query({ sql: STATISTICS_QUERY, table }, [table.sql], true).then(({ rows }) => {
      statistics.learn(table, distributionsOf(rows))
      return run()
    })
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
      const { rows } = await this.#control(`fetch ${SCAN_BATCH} from kysely_store_scan`, table)
      for (const row of rows) visit(row)
      count = rows.length
    }
    await this.#control('close kysely_store_scan', table)
  }

  async execute(statement: Statement, parameters: readonly unknown[]): Promise<StatementResult> {
    const { command, rowCount, rows, fields } = await this.#query(statement, parameters)
    this.#notice(command)
    return {
      rows,
      names: fields.map(({ name }) => name),
      describe: (position) => this.#describe(fields[position]),
      affected: /^(INSERT|UPDATE|DELETE|MERGE)$/.test(command ?? '') ? BigInt(rowCount ?? 0) : undefined,
    }
  }

  async #describe({ name, tableID, columnID, dataTypeID }: PostgresField): Promise<Column> {
    const { model, origins } = this.#settings
    const id = `${tableID}.${columnID}`
    // Ids below 16384 are the server's own catalogue.
    if (tableID >= 16_384 && !origins.has(id) && model.ids.length > 0) {
      const sql = `select relname, nspname, attname from pg_attribute join pg_class c on c.oid = attrelid
        join pg_namespace n on n.oid = relnamespace where attrelid = $1 and attnum = $2`
      const [names = []] = (await this.#query({ sql }, [tableID, columnID], true)).rows as string[][]
      const column = model.named(names[0], names[1])?.columns.find((it) => it.name === names[2])
      origins.set(id, column)
    }
    return origins.get(id) ?? computedColumn(name, builtInType(dataTypeID) ?? { kind: 'text' })
  }

  async factsOf(table: Pick<Table, 'sql'> | Table): Promise<TableFacts> {
    let facts = this.#settings.facts.get(table.sql)
    if (!facts) {
      const statement = { sql: FACTS_QUERY, replan: true, table: 'id' in table ? table : undefined }
      facts = parseFacts((await this.#query(statement, [table.sql], true)).rows[0])
      // A column that is missing now may be added at any moment, by the migration of a deployment.
      const { columns } = facts
      if (statement.table?.columns.every(({ name }) => columns.has(name)) !== false) {
        this.#settings.facts.set(table.sql, facts)
      }
    }
    return facts
  }

  #control(sql: string, table?: Table): Promise<PostgresResult> {
    return this.#query({ sql, table, replan: true }, NONE)
  }

  begin(depth: number, { isolation, readOnly, actor }: BeginOptions): Promise<unknown> {
    if (readOnly) this.#askedReadOnly = true
    // Local, so that it ends with the transaction, also behind a pooler.
    const acting = actor === undefined ? '' : `; set local kysely_store.actor = ${escaped(actor)}`
    if (depth > 0) {
      return this.#control(
        `savepoint kysely_store_${depth}${readOnly ? '; set transaction read only' : ''}${acting}`,
      )
    }
    this.#inTransaction = true
    const sql = `begin${isolation ? ` isolation level ${isolation}` : ''}${readOnly ? ' read only' : ''}${acting}`
    const beginning = this.#control(sql)
    this.#onlyBegun = sql
    return beginning
  }

  async commit(depth: number, table?: Table): Promise<void> {
    if (depth > 0) return void (await this.#control(`release kysely_store_${depth}`, table))
    const { command } = await this.#control('commit', table)
    this.#inTransaction = false
    // A failed transaction answers `commit` with a rollback and no error.
    if (command === 'ROLLBACK') throw databaseError({ kind: 'aborted' }, undefined, table)
  }

  async rollback(depth: number): Promise<void> {
    await this.#control(
      depth > 0 ? `rollback to kysely_store_${depth}; release kysely_store_${depth}` : 'rollback',
    )
    if (depth === 0) this.#inTransaction = false
    if (this.#changedSchema) this.#forgetTables()
  }

  release(unsure = false): void {
    // Other connections may have read the old facts again before the change was committed.
    if (this.#changedSchema) this.#forgetTables()
    this.#changedSchema = this.#askedReadOnly = false
    const discard = unsure || this.#broken || this.#inTransaction
    // A discarded client keeps the listener, for the errors of its closing.
    if (!discard) this.#client.removeListener('error', this.#onError)
    this.#client.release(discard)
  }
}

const rowsOf = ({ rows }: PostgresResult): RawRow[] => rows
