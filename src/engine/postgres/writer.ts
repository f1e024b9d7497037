import type { OperationNode } from 'kysely'
import {
  CheckViolationError,
  ForeignKeyViolationError,
  InvalidValueError,
  NotNullViolationError,
  UniqueViolationError,
} from '../../errors.js'
import { quote, type Column, type Table } from '../../schema/model.js'
import type { Entity, KeyValue } from '../../schema/values.js'
import type { Eventually } from '../../util/eventually.js'
import type { Compiler } from '../compiler/compiler.js'
import { fragment } from '../compiler/fragment.js'
import type { BoundStatement, Change, Statement, Upsert, Values, WriteCall, Writer } from '../driver.js'
import { databaseError } from '../failure.js'
import { identityOf, keyOfEntity } from '../keys.js'
import { CacheKey } from '../plans/cache-key.js'
import type { Slot } from '../plans/slot.js'
import { resultShape } from '../result-shape.js'
import type { RawRow } from '../values/row-mapper.js'
import {
  assignmentsSql,
  bindStored,
  changeOfRow,
  compileWrite,
  givenColumns,
  keyOfChange,
  keyOfValues,
  NO_EXPRESSIONS,
  requireAllInserted,
  storedValue,
  withColumnsOf,
} from '../write-sql.js'
import {
  advanceSequenceSql,
  columnArrays,
  insertInto,
  insertUnnestSql,
  insertValuesSql,
  nextPastSequenceSql,
  unnest,
  updateUnnestSql,
} from './bulk.js'
import { sqlStateOf } from './errors.js'
import { postgresSyntax as syntax } from './syntax.js'
import { columnFacts, keepIfEqual, type TableFacts } from './table-facts.js'
import { decodabilityOf, versionRows, WriteStatement } from './write-statement.js'

/** Keeps a statement's text and result well below the limits of strings and of the protocol. */
const ROWS_PER_STATEMENT = 50_000
/** The protocol's limit, less room for the parameters of a guard. */
const PARAMETERS_PER_STATEMENT = 60_000
const INTEGER_LIMITS: Record<string, number> = { smallint: 2 ** 15, integer: 2 ** 31 }
const NONE = Object.freeze([])

/** What the writer needs from its connection. */
export interface WriterConnection {
  /**
   * Runs work if nothing has run yet in the innermost transaction or savepoint. If the work returns undefined, that is
   * rolled back and begun again.
   */
  tentatively<T>(work: () => Promise<T | undefined>): Promise<T | undefined>
  rows(statement: Statement, parameters: readonly unknown[]): Promise<RawRow[]>
  /**
   * Runs statements in one round trip, and returns the rows of the first. If they are the whole of their transaction,
   * they may be committed at once.
   */
  batch(statements: readonly BoundStatement[], isWholeTransaction: boolean): Promise<RawRow[]>
  tableFacts(table: Pick<Table, 'sql'>): Eventually<TableFacts>
}

interface Write {
  readonly table: Table
  readonly facts: TableFacts
  readonly call: WriteCall
  /** The rows being written, which are searched for the column that caused an error. */
  readonly rows: readonly Values[]
  readonly kind: 'insert' | 'update' | 'delete'
  /** The auto-numbered columns that were given values. */
  readonly numbered?: readonly Column[]
}

type Sql = (statement: WriteStatement, slots: readonly Slot[], compiler: Compiler) => string

/**
 * Writes many rows in one statement, with an array parameter for each column. A write is then one round trip, and
 * usually needs no transaction.
 */
export class PostgresWriter implements Writer {
  readonly #connection: WriterConnection
  readonly #compiler: Compiler

  constructor(connection: WriterConnection, compiler: Compiler) {
    this.#connection = connection
    this.#compiler = compiler
  }

  async attempt(table: Table, write: () => Eventually<Entity[] | undefined>): Promise<Entity[] | undefined> {
    const { gainedTrigger } = await this.#connection.tableFacts(table)
    if (gainedTrigger === undefined) return undefined
    return this.#connection.tentatively(() =>
      Promise.resolve(write()).catch((error) =>
        mayDifferInSteps(error) ? undefined : Promise.reject(error),
      ),
    )
  }

  async insert(table: Table, rows: readonly Values[], call: WriteCall): Promise<Entity[]> {
    const facts = await this.#connection.tableFacts(table)
    const { columns, optional } = columnsOfRows(table, rows)
    const write: Write = {
      table,
      facts,
      call,
      rows,
      kind: 'insert',
      numbered: columns.filter(({ auto }) => auto),
    }
    const key = withColumnsOf(this.#keyOf(write), rows[0])
    // A guard cannot check a row that a new trigger has skipped, so it counts them.
    const data = (batch: readonly Values[]): unknown[] => [batch, call.guard && batch.length]
    let created: Entity[]
    if (rows.length > 1 && columns.length > 0 && optional.length === 0) {
      created = await this.#run(write, rows, ROWS_PER_STATEMENT, (batch) =>
        this.#compile(write, key.next('arrays'), data(batch), (statement, [list, count], { plan }) => {
          const next = plan.bindMany(list, arraysOf(columns))
          return statement.counted(
            insertUnnestSql(facts, table, columns, next) + statement.returning(),
            count,
          )
        }),
      )
    } else {
      const listed = columns.length > 0 ? columns : table.columns.slice(0, 1)
      created = await this.#run(write, rows, Math.floor(PARAMETERS_PER_STATEMENT / listed.length), (batch) =>
        // The SQL for several rows depends on each of them, so it is not cached.
        this.#compile(
          write,
          rows.length > 1 ? new CacheKey() : key,
          data(batch),
          (statement, [list, count], { plan }) => {
            plan.replan = rows.length > 1
            const next = plan.bindMany(list, cellsOf(columns))
            return statement.counted(
              insertValuesSql(table, listed, batch, next) + statement.returning(),
              count,
            )
          },
        ),
      )
    }
    return requireAllInserted(table, created, rows.length)
  }

  async update(table: Table, rows: readonly Values[], call: WriteCall): Promise<Entity[]> {
    if (rows.length === 1)
      return this.change(table, [keyOfValues(table, rows[0])], changeOfRow(table, rows[0]), call)
    const facts = await this.#connection.tableFacts(table)
    const write: Write = { table, facts, call, rows, kind: 'update' }
    const { columns, optional } = columnsOfRows(table, rows)
    const key = [...columns, null, ...optional].reduce(
      (key, it) => key.next(it),
      this.#keyOf(write).next('arrays'),
    )
    const keys = call.guard && rows.map((row) => keyOfValues(table, row))
    const versions = keys && versionRows(table, keys, call.guard.versions)
    return this.#run(write, rows, ROWS_PER_STATEMENT, (batch) =>
      this.#compile(
        write,
        key,
        [batch, keys, versions, versions && batch.length],
        (statement, [list, keys, versions, count], { plan }) => {
          const update = updateUnnestSql(
            facts,
            table,
            columns,
            optional,
            plan.bindMany(list, arraysOf(columns, optional)),
          )
          return statement.counted(
            update + statement.conditions(keys, versions) + statement.returning(),
            count,
          )
        },
      ),
    )
  }

  /** One statement, so that a subquery in an expression sees no row that the call has changed. */
  async change(table: Table, keys: readonly KeyValue[], change: Change, call: WriteCall): Promise<Entity[]> {
    const facts = await this.#connection.tableFacts(table)
    const write: Write = { table, facts, call, rows: [change.values], kind: 'update' }
    const data = [change.values, ...selectedRows(table, keys, call)]
    return this.#run(write, keys, Infinity, () =>
      this.#compile(
        write,
        keyOfChange(this.#keyOf(write), change),
        data,
        (statement, [row, keys, versions, count], compiler) =>
          statement.onSelectedRows(updateSql(compiler, write, change, row), 'from', keys, versions, count),
      ),
    )
  }

  /** One statement, so that rows which reference each other can be deleted together. */
  async delete(table: Table, keys: readonly KeyValue[], call: WriteCall): Promise<Entity[]> {
    const write: Write = {
      table,
      facts: await this.#connection.tableFacts(table),
      call,
      rows: NONE,
      kind: 'delete',
    }
    return this.#run(write, keys, Infinity, () =>
      this.#compile(
        write,
        this.#keyOf(write),
        selectedRows(table, keys, call),
        (statement, [keys, versions, count]) =>
          statement.onSelectedRows(`delete from ${table.sql}`, 'using', keys, versions, count),
      ),
    )
  }

  /** Not `on conflict`, which would update a row that the guard hides, and check the new row's constraints first. */
  async upsert(table: Table, { on, key, update, insert }: Upsert, call: WriteCall): Promise<Entity[]> {
    const facts = await this.#connection.tableFacts(table)
    const columns = insert ? givenColumns(table, insert) : NONE
    const numbered = columns.filter(({ auto }) => auto)
    const write: Write = { table, facts, call, rows: [insert ?? update], kind: 'update', numbered }
    const change = { values: update, expressions: NO_EXPRESSIONS }
    const cacheKey = withColumnsOf(keyOfChange(this.#keyOf(write).next(on), change), insert ?? [])
    const data = [
      update,
      insert,
      [key],
      versionRows(table, [table.key.map(() => null)], call.guard!.versions),
    ]
    return this.#run(write, [key], Infinity, () =>
      this.#compile(write, cacheKey, data, (statement, [updated, inserted, keys, versions], compiler) => {
        const where = compiler.matchAny(table, on, keys) + statement.conditions(keys, versions)
        const first = `${updateSql(compiler, write, change, updated)} where ${where}${statement.returning()}`
        if (!insert) return first
        const values = columns.map(
          (it) => `${bindStored(compiler, it, inserted)}::${columnFacts(facts, table, it).type}`,
        )
        return (
          `with kysely_store_updated as (${first}), kysely_store_inserted as (${insertInto(table, columns)} ` +
          `select ${values.join(', ')} where not exists (select from kysely_store_updated)${statement.returning()}) ` +
          'select * from kysely_store_updated union all select * from kysely_store_inserted'
        )
      }),
    )
  }

  #keyOf({ facts, call: { filters, guard }, kind }: Write): CacheKey {
    return filters.plans
      .next(facts)
      .next(kind)
      .next(guard?.id)
      .next(guard?.versions && guard.versions.length === 1)
  }

  #compile({ table, facts, call }: Write, key: CacheKey, data: readonly unknown[], sql: Sql): BoundStatement {
    return compileWrite(this.#compiler, table, call, key, data, (compiler, slots) =>
      sql(new WriteStatement(compiler, table, facts, call.guard), slots, compiler),
    )
  }

  async #run<T>(
    write: Write,
    items: readonly T[],
    batchSize: number,
    statementFor: (batch: readonly T[]) => BoundStatement,
  ): Promise<Entity[]> {
    const { table, facts, call, kind, numbered = NONE } = write
    const advancing = call.keepsSequences
      ? NONE
      : sequenceStatements(
          facts,
          table,
          numbered.map(({ name }) => name),
        )
    // A delete returns the rows as they were, whatever triggers do afterwards.
    const readAgain = facts.afterTriggers && kind !== 'delete' && table.key.length > 0
    const mayFailLater =
      items.length > batchSize ||
      readAgain ||
      (kind === 'insert' && facts.beforeTriggers) ||
      !decodabilityOf(facts)(table).covers
    if (mayFailLater || advancing.length > 0) await call.transaction.begin()
    const isWhole = call.isLast === true && !call.transaction.parent && !mayFailLater
    const { toEntity } = resultShape(syntax, table)
    const written: Entity[] = []
    try {
      for (let start = 0; start === 0 || start < items.length; start += batchSize) {
        const statement = statementFor(
          items.length > batchSize ? items.slice(start, start + batchSize) : items,
        )
        const statements = start + batchSize >= items.length ? [statement, ...advancing] : [statement]
        const rows = await this.#connection.batch(statements, isWhole)
        for (const row of rows) written.push(toEntity(row))
      }
    } catch (error) {
      throw error instanceof InvalidValueError && !error.columns
        ? (integerOverflowError(write, error) ?? error)
        : error
    }
    return readAgain && written.length > 0 ? this.#readAgain(table, written) : written
  }

  async #readAgain(table: Table, written: readonly Entity[]): Promise<Entity[]> {
    const { sql: columns, toEntity } = resultShape(syntax, table)
    const keys = written.map((row) => keyOfEntity(table.key, row))
    const { sql, parameters } = this.#compiler.compile(
      undefined,
      (compiler) => `select ${columns} from ${table.sql} where ${compiler.matchAny(table, table.key, keys)}`,
    )
    const rows = (await this.#connection.rows({ sql, table }, parameters)).map(toEntity)
    const current = new Map(rows.map((row) => [identityOf(keyOfEntity(table.key, row)), row]))
    return keys.map((key) => current.get(identityOf(key))).filter((row) => row !== undefined)
  }

  async virtualRows(table: Table, rows: readonly Values[], position: Column): Promise<OperationNode> {
    const facts = await this.#connection.tableFacts(table)
    const lists = columnArrays(rows, table.columns)
    return fragment((compiler) => {
      let next = 0
      const unnested = unnest(facts, table, table.columns, () => compiler.bind(lists[next++]))
      const columns = table.columns.map((column, i) => `${unnested.values[i]} as ${column.sql}`)
      return `(select ${columns.join(', ')}, ${unnested.position} - 1 as ${position.sql} from ${unnested.source})`
    })
  }

  async nextPastSequence(table: Table, column: Column): Promise<bigint | undefined> {
    const { sequence } = columnFacts(await this.#connection.tableFacts(table), table, column)
    if (!sequence) return undefined
    const [row] = await this.#connection.rows({ sql: nextPastSequenceSql(table, column.sql) }, [sequence])
    return row && BigInt(row[0] as string)
  }

  async advanceSequences(table: Pick<Table, 'sql'>, columns: readonly string[]): Promise<void> {
    const statements = sequenceStatements(await this.#connection.tableFacts(table), table, columns)
    if (statements.length > 0) await this.#connection.batch(statements, false)
  }
}

/** Steps check rules in another order than one statement does. An upsert also needs a privilege that it may not use. */
const mayDifferInSteps = (error: unknown): boolean =>
  [
    InvalidValueError,
    UniqueViolationError,
    ForeignKeyViolationError,
    NotNullViolationError,
    CheckViolationError,
  ].some((Class) => error instanceof Class) || sqlStateOf((error as Error).cause) === '42501'

function sequenceStatements(
  facts: TableFacts,
  table: Pick<Table, 'sql'>,
  columns: readonly string[],
): BoundStatement[] {
  return columns.flatMap((name) => {
    const { sequence, type = '' } = facts.columns.get(name) ?? {}
    if (!sequence || !/int|numeric/.test(type)) return []
    return { statement: { sql: advanceSequenceSql(table, quote(name)) }, parameters: [sequence] }
  })
}

function updateSql(compiler: Compiler, { table, facts }: Write, change: Change, row: Slot): string {
  const assign = (column: Column, bind: () => string): string =>
    keepIfEqual(columnFacts(facts, table, column), table, column, bind)
  return `update ${table.sql} set ${assignmentsSql(compiler, table, change, row, assign)}`
}

/** The keys, the versions, and the number of rows that must be written. One row at a version is simply not written. */
function selectedRows(table: Table, keys: readonly KeyValue[], { guard }: WriteCall): unknown[] {
  const versions = versionRows(table, keys, guard?.versions)
  return [keys, versions, versions && keys.length > 1 ? keys.length : undefined]
}

const arraysOf =
  (columns: readonly Column[], optional?: readonly Column[]) =>
  (rows: unknown): unknown[] =>
    columnArrays(rows as Values[], columns, optional)

const cellsOf =
  (columns: readonly Column[]) =>
  (rows: unknown): unknown[] =>
    (rows as Values[]).flatMap((row) =>
      columns
        .filter(({ index }) => row[index] !== undefined)
        .map((column) => storedValue(syntax, column, row)),
    )

/** The columns that at least one row has a value for. `optional` are those among them that some row leaves out. */
function columnsOfRows(table: Table, rows: readonly Values[]): { columns: Column[]; optional: Column[] } {
  const columns = table.columns.filter(({ index }) => rows.some((row) => row[index] !== undefined))
  return { columns, optional: columns.filter(({ index }) => rows.some((row) => row[index] === undefined)) }
}

/** Finds the column of an out-of-range integer, which the server's error does not name. */
function integerOverflowError({ table, facts, rows }: Write, error: InvalidValueError): Error | undefined {
  const column = table.columns.find(({ name, index }) => {
    const limit = INTEGER_LIMITS[facts.columns.get(name)?.type ?? '']
    return rows.some((row) => Number(row[index]) >= limit || Number(row[index]) < -limit)
  })
  return column && databaseError({ kind: 'value', columnNames: [column.name] }, error.cause, table)
}
