import type { OperationNode } from 'kysely'
import { ForeignKeyViolationError } from '../../errors.js'
import type { Column, Table } from '../../schema/model.js'
import type { Entity, KeyValue } from '../../schema/values.js'
import type { Compiler } from '../compiler/compiler.js'
import { fragment } from '../compiler/fragment.js'
import type { Change, EnsureTransaction, Statement, Values, Writer } from '../driver.js'
import { databaseError } from '../failure.js'
import { resultShape } from '../result-shape.js'
import { storageEncoder } from '../values/canonical.js'
import type { RawRow } from '../values/row-mapper.js'
import {
  compileChange,
  givenColumns,
  giveSameColumns,
  keyOfValues,
  referencesTo,
  signatureOf,
  storedValue,
  versionBump,
} from '../write-sql.js'
import type { RunResult, SqliteHandle } from './handle.js'
import type { RevisionHold } from './revision.js'
import { fromJson, sqliteSyntax as syntax, toJson } from './syntax.js'
import { keepIfEqual, TableFactsCache, type TableFacts } from './table-facts.js'

/** What a writer needs from its connection. It already holds the write lock, so its statements never wait. */
export interface WriterConnection {
  readonly revision: RevisionHold
  rowsNow(statement: Statement, parameters: readonly unknown[]): RawRow[]
  runNow(statement: Statement, parameters: readonly unknown[]): RunResult
}

/** A statement for one row, and the column behind each of its first parameters. */
interface Plan extends Statement {
  readonly bound: readonly Column[]
}

type Facts = TableFacts<Plan>

/**
 * Statements cost SQLite no round trip, so lists are written row by row through one prepared statement. The rows
 * are then read again, since `returning` does not show what triggers changed.
 */
export class SqliteWriter implements Writer {
  readonly #connection: WriterConnection
  readonly #compiler: Compiler
  readonly #facts: TableFactsCache<Plan>

  constructor(connection: WriterConnection, database: SqliteHandle, compiler: Compiler) {
    this.#connection = connection
    this.#compiler = compiler
    this.#facts = new TableFactsCache(database)
  }

  async #start(table: Table, ensureTransaction: EnsureTransaction): Promise<Facts> {
    await ensureTransaction()
    const facts = this.#facts.of(table)
    if (facts.mayBeRecorded) this.#connection.revision.hold()
    return facts
  }

  async insert(
    table: Table,
    given: readonly Values[],
    ensureTransaction: EnsureTransaction,
  ): Promise<Entity[]> {
    const facts = await this.#start(table, ensureTransaction)
    const rows = pastHistory(table, facts, given)
    const planFor = planner(facts, 'insert', (row) => insertPlan(table, facts, row))
    const connection = this.#connection
    const insert = (row: Values): unknown => {
      const plan = planFor(row)
      if (!facts.rowId) return connection.rowsNow(plan, parametersOf(plan, row))[0]
      const { changes, lastInsertRowid } = connection.runNow(plan, parametersOf(plan, row))
      return changes > 0 ? lastInsertRowid : undefined
    }
    const inserted = pointsAtItself(table) ? parentsFirst(rows, insert) : rows.map(insert)
    // A trigger may have skipped a row.
    return this.#readInserted(
      table,
      facts,
      inserted.filter((it) => it !== undefined),
    )
  }

  /** `places` are row ids, or stored keys where the table has none. */
  #readInserted(table: Table, { rowId }: Facts, places: readonly unknown[]): Entity[] {
    const { sql: columns, needsBigInt, toEntity } = resultShape(syntax, table)
    const read = (rest: string, parameters: readonly unknown[]): RawRow[] =>
      this.#connection.rowsNow({ sql: `select ${columns} from ${rest}`, table, needsBigInt }, parameters)
    if (!rowId) {
      const where = `${table.sql} where ${table.key.map(({ sql }) => `${sql} = ?`).join(' and ')}`
      return places.flatMap((key) => read(where, key as RawRow).map(toEntity))
    }
    const ids = places as readonly (number | bigint)[]
    const [first] = ids
    if (typeof first === 'number' && ids.every((id, i) => id === first + i)) {
      const range = `${table.sql} where ${rowId} between ? and ? order by ${rowId}`
      return read(range, [first, ids.at(-1)]).map(toEntity)
    }
    const joined = `json_each(?) kysely_store_ids cross join ${table.sql} on ${table.alias}.${rowId} = kysely_store_ids.value`
    return read(joined, [`[${ids.join()}]`]).map(toEntity)
  }

  async update(
    table: Table,
    rows: readonly Values[],
    ensureTransaction: EnsureTransaction,
  ): Promise<Entity[]> {
    const facts = await this.#start(table, ensureTransaction)
    const planFor = planner(facts, 'update', (row) => updatePlan(table, facts, row))
    const matcher = syntax.matchOne(table.key)
    const touched: KeyValue[] = []
    for (const row of rows) {
      const plan = planFor(row)
      const key = keyOfValues(table, row)
      const parameters = parametersOf(plan, row)
      parameters.push(...matcher.parameters([key]))
      if (this.#connection.runNow(plan, parameters).changes > 0) touched.push(key)
    }
    return this.#read(table, touched)
  }

  async change(
    table: Table,
    keys: readonly KeyValue[],
    change: Change,
    ensureTransaction: EnsureTransaction,
  ): Promise<Entity[]> {
    const { textual, onConflict } = await this.#start(table, ensureTransaction)
    const { sql, parameters } = compileChange(this.#compiler, table, keys, change, (column, bind) =>
      keepIfEqual(column, textual, bind),
    )
    this.#connection.runNow({ sql: sql.replace('update', `update${onConflict}`), table }, parameters)
    const rows = this.#read(table, keys)
    for (const column of change.expressions.keys()) assertWithinLimits(table, column, rows)
    return rows
  }

  async delete(
    table: Table,
    keys: readonly KeyValue[],
    ensureTransaction: EnsureTransaction,
  ): Promise<Entity[]> {
    await this.#start(table, ensureTransaction)
    // Read first: `returning` would leave out a row that a cascade from another row of the list removed.
    const rows = this.#read(table, keys)
    const { sql, parameters } = this.#compiler.compile(
      undefined,
      (compiler) => `delete from ${table.sql} where ${compiler.matchAny(table, table.key, keys)}`,
    )
    if (this.#connection.runNow({ sql, table }, parameters).changes >= rows.length) return rows
    // A trigger may have kept some.
    const identify = (row: Entity): string => table.key.map(({ field }) => toJson(row[field])).join()
    const kept = new Set(this.#read(table, keys).map(identify))
    return rows.filter((row) => !kept.has(identify(row)))
  }

  #read(table: Table, keys: readonly KeyValue[]): Entity[] {
    const { sql: columns, needsBigInt, toEntity } = resultShape(syntax, table)
    const { sql, parameters } = this.#compiler.compile(
      undefined,
      (compiler) => `select ${columns} from ${table.sql} where ${compiler.matchAny(table, table.key, keys)}`,
    )
    return this.#connection.rowsNow({ sql, table, needsBigInt }, parameters).map(toEntity)
  }

  async virtualRows(table: Table, rows: readonly Values[], position: Column): Promise<OperationNode> {
    const items = rows.map(
      (row) => `[${table.columns.map((it) => toJson(storedValue(syntax, it, row))).join()}]`,
    )
    const columns = table.columns.map((column, i) => `${fromJson(column, `value ->> ${i}`)} as ${column.sql}`)
    return fragment(
      (compiler) =>
        `(select ${columns.join(', ')}, key as ${position.sql} from json_each(${compiler.bind(`[${items.join()}]`)}))`,
    )
  }

  /** SQLite counts on from the highest key by itself. */
  async advanceSequences(): Promise<void> {}
}

/** Finds a row's plan. Most lists have one set of columns, so the last plan is tried first. */
function planner(facts: Facts, verb: string, build: (row: Values) => Plan): (row: Values) => Plan {
  let last: { row: Values; plan: Plan } | undefined
  return (row) => {
    if (last && giveSameColumns(row, last.row)) return last.plan
    const id = verb + signatureOf(row)
    last = { row, plan: facts.plans.get(id) ?? facts.plans.set(id, build(row)) }
    return last.plan
  }
}

function parametersOf({ bound }: Plan, row: Values): unknown[] {
  const parameters: unknown[] = []
  for (let i = 0; i < bound.length; i++) parameters.push(storedValue(syntax, bound[i], row))
  return parameters
}

function insertPlan(table: Table, { rowId, onConflict }: Facts, row: Values): Plan {
  const bound = givenColumns(table, row)
  // SQLite lets NULL into most primary keys, and such a row could never be named again.
  const missing = table.key.find(
    ({ index, hasDefault, readOnly }) => row[index] === undefined && !hasDefault && !readOnly,
  )
  if (missing) throw databaseError({ kind: 'notNull', columnNames: [missing.name] }, undefined, table)
  const values =
    bound.length === 0
      ? 'default values'
      : `(${bound.map(({ sql }) => sql).join(', ')}) values (${bound.map(() => '?').join(', ')})`
  const returning = rowId ? '' : ` returning ${table.key.map(({ sql }) => sql).join(', ')}`
  const needsBigInt = !rowId || table.columns.some(({ kind }) => kind === 'bigint') || !table.key[0]?.auto
  return { sql: `insert${onConflict} into ${table.sql} ${values}${returning}`, table, needsBigInt, bound }
}

function updatePlan(table: Table, { textual, onConflict }: Facts, row: Values): Plan {
  const bound: Column[] = []
  const items = givenColumns(table, row)
    .slice(table.key.length)
    .map((column) => `${column.sql} = ${keepIfEqual(column, textual, () => (bound.push(column), '?'))}`)
  const where = syntax.matchOne(table.key).sql(referencesTo(table, table.key), () => '?')
  const set = [...items, ...versionBump(table)].join(', ')
  return { sql: `update${onConflict} ${table.sql} set ${set} where ${where}`, table, bound }
}

/** Numbers the first row, where SQLite would choose the key of a destroyed row that has history. It counts on from there. */
function pastHistory({ key }: Table, { unusedKey }: Facts, rows: readonly Values[]): readonly Values[] {
  const next = rows[0][0] === undefined && (unusedKey?.get([])?.[0] as string | undefined)
  return next ? rows.with(0, rows[0].with(0, key[0].kind === 'bigint' ? BigInt(next) : Number(next))) : rows
}

const pointsAtItself = ({ id, definition }: Table): boolean =>
  Object.values(definition.relations ?? {}).some(({ table }) => table === id)

/** PostgreSQL checks foreign keys after the whole list, so a row whose parent comes later is put off until then. */
function parentsFirst<T>(rows: readonly Values[], insert: (row: Values) => T): T[] {
  const results = new Array<T>(rows.length)
  for (let waiting = [...rows.keys()]; waiting.length > 0;) {
    let orphaned: unknown
    const left = waiting.filter((position) => {
      try {
        results[position] = insert(rows[position])
        return false
      } catch (error) {
        if (!(error instanceof ForeignKeyViolationError)) throw error
        orphaned = error
        return true
      }
    })
    if (left.length === waiting.length) throw orphaned
    waiting = left.reverse()
  }
  return results
}

/** SQLite knows no declared length or precision, so what an expression gave is checked afterwards. */
function assertWithinLimits(table: Table, column: Column, rows: readonly Entity[]): void {
  if (column.length === undefined && column.precision === undefined) return
  const check = storageEncoder(column)
  try {
    for (const row of rows) if (row[column.field] !== null) check(row[column.field])
  } catch (cause) {
    throw databaseError({ kind: 'value', columnNames: [column.name] }, cause, table)
  }
}
