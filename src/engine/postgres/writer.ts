import type { OperationNode } from 'kysely'
import { InvalidValueError } from '../../errors.js'
import { quote, type Column, type Table } from '../../schema/model.js'
import type { Entity, KeyValue } from '../../schema/values.js'
import { memo } from '../../util/memo.js'
import type { Compiled, Compiler } from '../compiler/compiler.js'
import { fragment } from '../compiler/fragment.js'
import type { Change, Statement, Values, WriteCall, Writer } from '../driver.js'
import { databaseError } from '../failure.js'
import { identityOf, keyOfEntity } from '../keys.js'
import { resultShape } from '../result-shape.js'
import type { RawRow } from '../values/row-mapper.js'
import {
  assignmentsSql,
  compileWrite,
  keyOfChange,
  keyOfValues,
  requireAllInserted,
  storedValue,
} from '../write-sql.js'
import {
  advanceSequenceSql,
  columnArrays,
  insertUnnestSql,
  insertValuesSql,
  nextPastSequenceSql,
  unnest,
  updateUnnestSql,
} from './bulk.js'
import { postgresSyntax as syntax } from './syntax.js'
import { columnFacts, decodabilityCheck, keepIfEqual, type TableFacts } from './table-facts.js'

/** Keeps a statement's text and result well below the limits of strings and of the protocol. */
const ROWS_PER_STATEMENT = 50_000
const PARAMETERS_PER_STATEMENT = 65_535
const INTEGER_LIMITS: Record<string, number> = { smallint: 2 ** 15, integer: 2 ** 31 }

/** What the writer needs from its connection. */
interface WriterConnection {
  rows(statement: Statement, parameters: readonly unknown[]): Promise<RawRow[]>
  tableFacts(table: Pick<Table, 'sql'>): Promise<TableFacts>
}

interface WriteStatement extends Compiled {
  readonly replan?: boolean
}

interface WriteContext {
  readonly table: Table
  readonly facts: TableFacts
  readonly call: WriteCall
  /** The rows being written, which are searched for the column that caused an error. */
  readonly rows: readonly Values[]
  /** A delete returns the rows as they were, so they are not read again after triggers. */
  readonly isDelete?: boolean
}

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

  async insert(table: Table, rows: readonly Values[], call: WriteCall): Promise<Entity[]> {
    const facts = await this.#connection.tableFacts(table)
    const { columns, optional } = givenColumns(table, rows)
    // The sequence is moved in a later statement, and a trigger may skip a row.
    if (facts.beforeTriggers || columns.some(({ auto }) => auto)) await call.transaction.begin()
    const context = { table, facts, call, rows }
    let created: Entity[]
    if (rows.length > 1 && columns.length > 0 && optional.length === 0) {
      const sql = insertUnnestSql(facts, table, columns)
      created = await this.#runInBatches(context, rows, ROWS_PER_STATEMENT, (batch) => ({
        sql,
        parameters: columnArrays(batch, columns),
      }))
    } else {
      const listed = columns.length > 0 ? columns : table.columns.slice(0, 1)
      created = await this.#runInBatches(
        context,
        rows,
        Math.floor(PARAMETERS_PER_STATEMENT / listed.length),
        (batch) => ({
          sql: insertValuesSql(table, listed, batch),
          parameters: batch.flatMap((row) =>
            columns
              .filter(({ index }) => row[index] !== undefined)
              .map((column) => storedValue(syntax, column, row)),
          ),
          replan: batch.length > 1,
        }),
      )
    }
    return requireAllInserted(table, created, rows.length)
  }

  async update(table: Table, rows: readonly Values[], call: WriteCall): Promise<Entity[]> {
    if (rows.length === 1) {
      const values = rows[0].map((value, index) => (index < table.key.length ? undefined : value))
      return this.change(table, [keyOfValues(table, rows[0])], { values, expressions: new Map() }, call)
    }
    const facts = await this.#connection.tableFacts(table)
    const { columns, optional } = givenColumns(table, rows)
    const sql = updateUnnestSql(facts, table, columns, optional)
    return this.#runInBatches({ table, facts, call, rows }, rows, ROWS_PER_STATEMENT, (batch) => ({
      sql,
      parameters: columnArrays(batch, columns, optional),
    }))
  }

  async change(table: Table, keys: readonly KeyValue[], change: Change, call: WriteCall): Promise<Entity[]> {
    const facts = await this.#connection.tableFacts(table)
    const assign = (column: Column, bind: () => string): string =>
      keepIfEqual(columnFacts(facts, table, column), table, column, bind)
    // One statement, so that a subquery in an expression sees no row that the call has changed.
    return this.#runInBatches({ table, facts, call, rows: [change.values] }, keys, Infinity, () =>
      compileWrite(
        this.#compiler,
        call,
        keyOfChange(call.filters.plans.next(facts), change),
        [change.values, keys],
        (compiler, [row, keys]) =>
          `update ${table.sql} set ${assignmentsSql(compiler, table, change, row, assign)} where ${compiler.matchAny(table, table.key, keys)}`,
      ),
    )
  }

  async delete(table: Table, keys: readonly KeyValue[], call: WriteCall): Promise<Entity[]> {
    const facts = await this.#connection.tableFacts(table)
    // One statement, so that rows which reference each other can be deleted together.
    return this.#runInBatches({ table, facts, call, rows: [], isDelete: true }, keys, Infinity, (batch) =>
      this.#compiler.compile(
        undefined,
        (it) => `delete from ${table.sql} where ${it.matchAny(table, table.key, batch)}`,
      ),
    )
  }

  async #runInBatches<T>(
    context: WriteContext,
    items: readonly T[],
    batchSize: number,
    statementFor: (batch: readonly T[]) => WriteStatement,
  ): Promise<Entity[]> {
    const { table, facts } = context
    const { returning, checked } = returningClauseOf(facts)(table)
    const readAgain = facts.afterTriggers && !context.isDelete && table.key.length > 0
    if (items.length > batchSize || readAgain || !checked) await context.call.transaction.begin()
    const { toEntity } = resultShape(syntax, table)
    const written: Entity[] = []
    try {
      for (let start = 0; start < items.length; start += batchSize) {
        const { sql, parameters, replan } = statementFor(
          items.length > batchSize ? items.slice(start, start + batchSize) : items,
        )
        const rows = await this.#connection.rows({ sql: sql + returning, table, replan }, parameters)
        for (const row of rows) written.push(toEntity(row))
      }
    } catch (error) {
      throw error instanceof InvalidValueError && !error.columns
        ? (integerOverflowError(context, error) ?? error)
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
    const facts = await this.#connection.tableFacts(table)
    for (const name of columns) {
      const { sequence, type = '' } = facts.columns.get(name) ?? {}
      if (!sequence || !/int|numeric/.test(type)) continue
      await this.#connection.rows({ sql: advanceSequenceSql(table, quote(name)) }, [sequence])
    }
  }
}

/** The columns that at least one row has a value for. `optional` are those among them that some row leaves out. */
function givenColumns(table: Table, rows: readonly Values[]): { columns: Column[]; optional: Column[] } {
  const columns = table.columns.filter(({ index }) => rows.some((row) => row[index] !== undefined))
  return { columns, optional: columns.filter(({ index }) => rows.some((row) => row[index] === undefined)) }
}

/**
 * The `returning` clause of a table's writes. `checked` says that the clause itself fails on every value that could
 * not be decoded, so the write needs no transaction to be undone.
 */
const returningClauseOf = memo((facts: TableFacts) =>
  memo((table: Table) => {
    const checks = table.columns.map((column) => decodabilityCheck(facts, table, column))
    const cases = checks.flatMap((check) => check ?? []).join(' ')
    return {
      returning: ` returning ${resultShape(syntax, table).sql}${cases && `, (case ${cases} end)::int`}`,
      checked: !checks.includes(undefined),
    }
  }),
)

/** Finds the column of an out-of-range integer, which the server's error does not name. */
function integerOverflowError(
  { table, facts, rows }: WriteContext,
  error: InvalidValueError,
): Error | undefined {
  const column = table.columns.find(({ name, index }) => {
    const limit = INTEGER_LIMITS[facts.columns.get(name)?.type ?? '']
    return rows.some((row) => Number(row[index]) >= limit || Number(row[index]) < -limit)
  })
  return column && databaseError({ kind: 'value', columnNames: [column.name] }, error.cause, table)
}
