import type { OperationNode } from 'kysely'
import { InvalidValueError } from '../../errors.js'
import { quote, type Column, type Table } from '../../schema/model.js'
import type { Entity, KeyValue } from '../../schema/values.js'
import { memo } from '../../util/memo.js'
import type { Compiled, Compiler } from '../compiler/compiler.js'
import { fragment } from '../compiler/fragment.js'
import type { Change, EnsureTransaction, Values, Writer } from '../driver.js'
import { databaseError } from '../failure.js'
import { identityOf, keyOfEntity } from '../keys.js'
import { resultShape } from '../result-shape.js'
import { compileChange, keyOfValues, storedValue } from '../write-sql.js'
import { advanceSql, insertListsSql, insertValuesSql, listsOf, unnest, updateListsSql } from './bulk.js'
import type { PostgresConnection } from './connection.js'
import { postgresSyntax as syntax } from './syntax.js'
import { factsOf, guardOf, keepIfEqual, type TableFacts } from './table-facts.js'

/** Keeps a statement's text and result well below the limits of strings and of the protocol. */
const ROWS_PER_STATEMENT = 50_000
const PARAMETERS_PER_STATEMENT = 65_535
const INTEGER_LIMITS: Record<string, number> = { smallint: 2 ** 15, integer: 2 ** 31 }

interface WriteStatement extends Compiled {
  readonly replan?: boolean
}

interface WriteJob {
  readonly table: Table
  readonly facts: TableFacts
  readonly ensureTransaction: EnsureTransaction
  /** What is written, to find the column that an error is about. */
  readonly rows: readonly Values[]
  /** It returns the rows as they were, so there is nothing to read again. */
  readonly removes?: boolean
}

/** A list is one statement with an array for each column, so a write is one round trip and mostly needs no `begin`. */
export class PostgresWriter implements Writer {
  readonly #connection: PostgresConnection
  readonly #compiler: Compiler

  constructor(connection: PostgresConnection, compiler: Compiler) {
    this.#connection = connection
    this.#compiler = compiler
  }

  async insert(
    table: Table,
    rows: readonly Values[],
    ensureTransaction: EnsureTransaction,
  ): Promise<Entity[]> {
    const facts = await this.#connection.factsOf(table)
    const { columns, optional } = survey(table, rows)
    const numbered = columns.filter(({ auto }) => auto).map(({ name }) => name)
    if (numbered.length > 0) await ensureTransaction()
    const job = { table, facts, ensureTransaction, rows }
    let created: Entity[]
    if (rows.length > 1 && columns.length > 0 && optional.length === 0) {
      const sql = insertListsSql(facts, table, columns)
      created = await this.#run(job, rows, ROWS_PER_STATEMENT, (part) => ({
        sql,
        parameters: listsOf(part, columns),
      }))
    } else {
      const named = columns.length > 0 ? columns : table.columns.slice(0, 1)
      created = await this.#run(job, rows, Math.floor(PARAMETERS_PER_STATEMENT / named.length), (part) => ({
        sql: insertValuesSql(table, named, part),
        parameters: part.flatMap((row) =>
          columns
            .filter(({ index }) => row[index] !== undefined)
            .map((column) => storedValue(syntax, column, row)),
        ),
        replan: part.length > 1,
      }))
    }
    if (numbered.length > 0) await this.advanceSequences(table, numbered)
    return created
  }

  async update(
    table: Table,
    rows: readonly Values[],
    ensureTransaction: EnsureTransaction,
  ): Promise<Entity[]> {
    if (rows.length === 1) {
      const values = rows[0].map((value, index) => (index < table.key.length ? undefined : value))
      return this.change(
        table,
        [keyOfValues(table, rows[0])],
        { values, expressions: new Map() },
        ensureTransaction,
      )
    }
    const facts = await this.#connection.factsOf(table)
    const { columns, optional } = survey(table, rows)
    const sql = updateListsSql(facts, table, columns, optional)
    return this.#run({ table, facts, ensureTransaction, rows }, rows, ROWS_PER_STATEMENT, (part) => ({
      sql,
      parameters: listsOf(part, columns, optional),
    }))
  }

  async change(
    table: Table,
    keys: readonly KeyValue[],
    change: Change,
    ensureTransaction: EnsureTransaction,
  ): Promise<Entity[]> {
    const facts = await this.#connection.factsOf(table)
    const assign = (column: Column, bind: () => string): string =>
      keepIfEqual(factsOf(facts, table, column), table, column, bind)
    // One statement, so that a subquery in an expression sees no row that the call has changed.
    return this.#run({ table, facts, ensureTransaction, rows: [change.values] }, keys, Infinity, (part) => ({
      ...compileChange(this.#compiler, table, part, change, assign),
      replan: change.expressions.size > 0,
    }))
  }

  async delete(
    table: Table,
    keys: readonly KeyValue[],
    ensureTransaction: EnsureTransaction,
  ): Promise<Entity[]> {
    const facts = await this.#connection.factsOf(table)
    // One statement, so that rows which point at each other go together.
    return this.#run({ table, facts, ensureTransaction, rows: [], removes: true }, keys, Infinity, (part) =>
      this.#compiler.compile(
        undefined,
        (it) => `delete from ${table.sql} where ${it.matchAny(table, table.key, part)}`,
      ),
    )
  }

  async #run<T>(
    job: WriteJob,
    items: readonly T[],
    size: number,
    step: (part: readonly T[]) => WriteStatement,
  ): Promise<Entity[]> {
    const { table, facts } = job
    const { returning, guarded } = returningOf(facts)(table)
    const readAgain = facts.afterTriggers && !job.removes && table.key.length > 0
    if (items.length > size || readAgain || !guarded) await job.ensureTransaction()
    const { toEntity } = resultShape(syntax, table)
    const written: Entity[] = []
    try {
      for (let start = 0; start < items.length; start += size) {
        const { sql, parameters, replan } = step(
          items.length > size ? items.slice(start, start + size) : items,
        )
        const rows = await this.#connection.rows({ sql: sql + returning, table, replan: replan }, parameters)
        for (const row of rows) written.push(toEntity(row))
      }
    } catch (error) {
      throw error instanceof InvalidValueError && !error.columns ? (blame(job, error) ?? error) : error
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
    const facts = await this.#connection.factsOf(table)
    const lists = listsOf(rows, table.columns)
    return fragment((compiler) => {
      let next = 0
      const unnested = unnest(facts, table, table.columns, () => compiler.bind(lists[next++]))
      const columns = table.columns.map((column, i) => `${unnested.values[i]} as ${column.sql}`)
      return `(select ${columns.join(', ')}, ${unnested.position} - 1 as ${position.sql} from ${unnested.source})`
    })
  }

  async advanceSequences(table: Pick<Table, 'sql'>, columns: readonly string[]): Promise<void> {
    const facts = await this.#connection.factsOf(table)
    for (const name of columns) {
      const { sequence, type = '' } = facts.columns.get(name) ?? {}
      if (!sequence || !/int|numeric/.test(type)) continue
      await this.#connection.rows({ sql: advanceSql(table, quote(name)) }, [sequence])
    }
  }
}

/** The columns that any row gives, and those of them that not all do. */
function survey(table: Table, rows: readonly Values[]): { columns: Column[]; optional: Column[] } {
  const columns = table.columns.filter(({ index }) => rows.some((row) => row[index] !== undefined))
  return { columns, optional: columns.filter(({ index }) => rows.some((row) => row[index] === undefined)) }
}

const returningOf = memo((facts: TableFacts) =>
  memo((table: Table) => {
    const guards = table.columns.map((column) => guardOf(facts, table, column))
    const cases = guards.flatMap((guard) => guard ?? []).join(' ')
    return {
      returning: ` returning ${resultShape(syntax, table).sql}${cases && `, (case ${cases} end)::int`}`,
      guarded: !guards.includes(undefined),
    }
  }),
)

/** The server does not say which column a number was too large for. */
function blame({ table, facts, rows }: WriteJob, error: InvalidValueError): Error | undefined {
  const column = table.columns.find(({ name, index }) => {
    const limit = INTEGER_LIMITS[facts.columns.get(name)?.type ?? '']
    return rows.some((row) => Number(row[index]) >= limit || Number(row[index]) < -limit)
  })
  return column && databaseError({ kind: 'value', columnNames: [column.name] }, error.cause, table)
}
