import type { OperationNode } from 'kysely'
import { ForeignKeyViolationError } from '../../errors.js'
import type { Column, Table } from '../../schema/model.js'
import type { Entity, KeyValue } from '../../schema/values.js'
import { andThen, type Eventually } from '../../util/eventually.js'
import type { Compiler } from '../compiler/compiler.js'
import { fragment } from '../compiler/fragment.js'
import type { BoundStatement, Change, Statement, Upsert, Values, WriteCall, Writer } from '../driver.js'
import { databaseError } from '../failure.js'
import type { CallValues } from '../plans/slot.js'
import { resultShape } from '../result-shape.js'
import { storageEncoder } from '../values/canonical.js'
import type { RawRow } from '../values/row-mapper.js'
import {
  assignmentsSql,
  changeOfRow,
  compileWrite,
  givenColumns,
  giveSameColumns,
  keyOfChange,
  keyOfValues,
  NO_EXPRESSIONS,
  outOfScope,
  referencesTo,
  requireAllInserted,
  signatureOf,
  storedValue,
  versionBump,
} from '../write-sql.js'
import { guardedUpdate } from './guarded-update.js'
import type { RunResult, SqliteHandle } from './handle.js'
import type { RevisionTracker } from './revision.js'
import { fromJson, sqliteSyntax as syntax, toJson } from './syntax.js'
import { keepIfEqual, TableFactsCache, type TableFacts } from './table-facts.js'

/** What a writer needs from its connection. It already holds the write lock, so its statements never wait. */
export interface WriterConnection {
  readonly revision: RevisionTracker
  rowsNow(statement: Statement, parameters: readonly unknown[], values?: CallValues): RawRow[]
  runNow(statement: Statement, parameters: readonly unknown[]): RunResult
}

/** A statement that writes one row, and the columns whose values are its leading parameters. */
interface RowStatement extends Statement {
  readonly parameterColumns: readonly Column[]
}

type Facts = TableFacts<RowStatement>

/**
 * Writes lists row by row through one prepared statement, which is fast since SQLite has no network round trip. The
 * rows are then read back, since `returning` does not show what triggers changed.
 */
export class SqliteWriter implements Writer {
  readonly #connection: WriterConnection
  readonly #compiler: Compiler
  readonly #facts: TableFactsCache<RowStatement>

  constructor(connection: WriterConnection, database: SqliteHandle, compiler: Compiler) {
    this.#connection = connection
    this.#compiler = compiler
    this.#facts = new TableFactsCache(database)
  }

  /** Call this for SQL of the user's that may change the schema. A temporary trigger does not raise its version. */
  beforeDefinition(sql: string): void {
    if (/\btrigger\b/i.test(sql)) this.#facts.clear()
  }

  #inTransaction(table: Table, call: WriteCall, write: (facts: Facts) => Entity[]): Eventually<Entity[]> {
    return andThen(call.transaction.begin(), () => {
      const facts = this.#facts.of(table)
      if (facts.mayBeRecorded) this.#connection.revision.beforeWrite()
      return write(facts)
    })
  }

  insert(table: Table, given: readonly Values[], call: WriteCall): Eventually<Entity[]> {
    return this.#inTransaction(table, call, (facts) => {
      const rows = avoidReusedKey(table, facts, given)
      const statementFor = statementFinder(facts, 'insert', (row) => insertStatement(table, facts, row))
      const connection = this.#connection
      const insert = (row: Values): unknown => {
        const statement = statementFor(row)
        if (!facts.rowId) return connection.rowsNow(statement, parametersOf(statement, row))[0]
        const { changes, lastInsertRowid } = connection.runNow(statement, parametersOf(statement, row))
        return changes > 0 ? lastInsertRowid : undefined
      }
      const inserted = referencesItself(table) ? insertParentsFirst(rows, insert) : rows.map(insert)
      const locators = inserted.filter((it) => it !== undefined)
      return requireAllInserted(table, this.#readInserted(table, facts, locators), rows.length)
    })
  }

  /** `locators` are the row ids of the new rows, or their stored keys in a table without row ids. */
  #readInserted(table: Table, { rowId }: Facts, locators: readonly unknown[]): Entity[] {
    const { sql: columns, needsBigInt, toEntity } = resultShape(syntax, table)
    const read = (rest: string, parameters: readonly unknown[]): RawRow[] =>
      this.#connection.rowsNow({ sql: `select ${columns} from ${rest}`, table, needsBigInt }, parameters)
    if (!rowId) {
      const where = `${table.sql} where ${table.key.map(({ sql }) => `${sql} = ?`).join(' and ')}`
      return locators.flatMap((key) => read(where, key as RawRow).map(toEntity))
    }
    const ids = locators as readonly (number | bigint)[]
    const [first] = ids
    if (typeof first === 'number' && ids.every((id, i) => id === first + i)) {
      const range = `${table.sql} where ${rowId} between ? and ? order by ${rowId}`
      return read(range, [first, ids.at(-1)]).map(toEntity)
    }
    const joined = `json_each(?) kysely_store_ids cross join ${table.sql} on ${table.alias}.${rowId} = kysely_store_ids.value`
    return read(joined, [`[${ids.join()}]`]).map(toEntity)
  }

  attempt(table: Table, write: () => Eventually<Entity[] | undefined>): Eventually<Entity[] | undefined> {
    const facts = this.#facts.of(table)
    if (facts.changesWrittenRows) return undefined
    if (facts.mayBeRecorded) this.#connection.revision.beforeWrite()
    return write()
  }

  upsert(table: Table, { on, key, update }: Upsert, call: WriteCall): Entity[] {
    return this.#updateGuarded(table, on, key, { values: update, expressions: NO_EXPRESSIONS }, call)
  }

  #updateGuarded(
    table: Table,
    on: readonly Column[],
    key: KeyValue,
    change: Change,
    call: WriteCall,
  ): Entity[] {
    const facts = this.#facts.lastOf(table)
    const { statement, parameters, values } = guardedUpdate(
      this.#compiler,
      table,
      facts,
      { on, key, change },
      call,
    )
    const found = this.#connection.rowsNow(statement, parameters, values)
    const rows = found.map(resultShape(syntax, table).toEntity)
    for (const column of change.expressions.keys()) assertWithinLimits(table, column, rows)
    if (found.some((row) => row[table.columns.length] === null)) throw outOfScope(table)
    return rows
  }

  update(table: Table, rows: readonly Values[], call: WriteCall): Eventually<Entity[]> {
    if (call.guard)
      return this.change(table, [keyOfValues(table, rows[0])], changeOfRow(table, rows[0]), call)
    return this.#inTransaction(table, call, (facts) => {
      const statementFor = statementFinder(facts, 'update', (row) => updateStatement(table, facts, row))
      const matcher = syntax.matchOne(table.key)
      const updatedKeys: KeyValue[] = []
      for (const row of rows) {
        const statement = statementFor(row)
        const key = keyOfValues(table, row)
        const parameters = parametersOf(statement, row)
        parameters.push(...matcher.parameters([key]))
        if (this.#connection.runNow(statement, parameters).changes > 0) updatedKeys.push(key)
      }
      return this.#readByKeys(table, updatedKeys, call)
    })
  }

  change(table: Table, keys: readonly KeyValue[], change: Change, call: WriteCall): Eventually<Entity[]> {
    if (call.guard) return this.#updateGuarded(table, table.key, keys[0], change, call)
    return this.#inTransaction(table, call, (facts) => {
      const key = keyOfChange(call.filters.plans.next(facts), change)
      const { statement, parameters } = compileWrite(
        this.#compiler,
        table,
        call,
        key,
        [change.values, keys],
        (compiler, [row, keys]) => {
          const set = assignmentsSql(compiler, table, change, row, (column, bind) =>
            keepIfEqual(column, facts.textColumns, bind),
          )
          return `update${facts.onConflict} ${table.sql} set ${set} where ${compiler.matchAny(table, table.key, keys)}`
        },
      )
      this.#connection.runNow(statement, parameters)
      const rows = this.#readByKeys(table, keys, call)
      for (const column of change.expressions.keys()) assertWithinLimits(table, column, rows)
      return rows
    })
  }

  delete(table: Table, keys: readonly KeyValue[], call: WriteCall): Eventually<Entity[]> {
    return this.#inTransaction(table, call, () => {
      // Read first: `returning` would leave out a row that a cascade from another row of the list removed.
      const rows = this.#readByKeys(table, keys, call)
      const { statement, parameters } = this.#byKeys(table, keys, call, 'delete')
      if (this.#connection.runNow(statement, parameters).changes >= rows.length) return rows
      // A trigger may have prevented some of the deletes.
      const identify = (row: Entity): string => table.key.map(({ field }) => toJson(row[field])).join()
      const kept = new Set(this.#readByKeys(table, keys, call).map(identify))
      return rows.filter((row) => !kept.has(identify(row)))
    })
  }

  #byKeys(
    table: Table,
    keys: readonly KeyValue[],
    call: WriteCall,
    verb: 'select' | 'delete',
  ): BoundStatement {
    const key = call.filters.plans.next('by keys').next(table).next(verb)
    return compileWrite(this.#compiler, table, call, key, [keys], (compiler, [keys]) => {
      const columns = verb === 'select' ? ` ${resultShape(syntax, table).sql}` : ''
      return `${verb}${columns} from ${table.sql} where ${compiler.matchAny(table, table.key, keys)}`
    })
  }

  #readByKeys(table: Table, keys: readonly KeyValue[], call: WriteCall): Entity[] {
    const { statement, parameters } = this.#byKeys(table, keys, call, 'select')
    return this.#connection.rowsNow(statement, parameters).map(resultShape(syntax, table).toEntity)
  }

  virtualRows(table: Table, rows: readonly Values[], position: Column): OperationNode {
    const items = rows.map(
      (row) => `[${table.columns.map((it) => toJson(storedValue(syntax, it, row))).join()}]`,
    )
    const columns = table.columns.map((column, i) => `${fromJson(column, `value ->> ${i}`)} as ${column.sql}`)
    return fragment(
      (compiler) =>
        `(select ${columns.join(', ')}, key as ${position.sql} from json_each(${compiler.bind(`[${items.join()}]`)}))`,
    )
  }

  /** SQLite has no sequences: it always continues from the highest key. */
  advanceSequences(): void {}

  nextPastSequence(): undefined {
    return undefined
  }
}

/** Finds the statement for a row's set of columns. Most lists have just one, so the last is tried first. */
function statementFinder(
  facts: Facts,
  operation: 'insert' | 'update',
  build: (row: Values) => RowStatement,
): (row: Values) => RowStatement {
  let last: { row: Values; statement: RowStatement } | undefined
  return (row) => {
    if (last && giveSameColumns(row, last.row)) return last.statement
    const id = operation + signatureOf(row)
    last = { row, statement: facts.statements.get(id) ?? facts.statements.set(id, build(row)) }
    return last.statement
  }
}

function parametersOf({ parameterColumns }: RowStatement, row: Values): unknown[] {
  const parameters: unknown[] = []
  for (let i = 0; i < parameterColumns.length; i++)
    parameters.push(storedValue(syntax, parameterColumns[i], row))
  return parameters
}

function insertStatement(table: Table, { rowId, onConflict }: Facts, row: Values): RowStatement {
  const parameterColumns = givenColumns(table, row)
  // SQLite allows NULL in most primary keys, and such a row could never be found by its key.
  const missing = table.key.find(
    ({ index, hasDefault, readOnly }) => row[index] === undefined && !hasDefault && !readOnly,
  )
  if (missing) throw databaseError({ kind: 'notNull', columnNames: [missing.name] }, undefined, table)
  const values =
    parameterColumns.length === 0
      ? 'default values'
      : `(${parameterColumns.map(({ sql }) => sql).join(', ')}) values (${parameterColumns.map(() => '?').join(', ')})`
  const returning = rowId ? '' : ` returning ${table.key.map(({ sql }) => sql).join(', ')}`
  const needsBigInt = !rowId || table.columns.some(({ kind }) => kind === 'bigint') || !table.key[0]?.auto
  return {
    sql: `insert${onConflict} into ${table.sql} ${values}${returning}`,
    table,
    needsBigInt,
    parameterColumns,
  }
}

function updateStatement(table: Table, { textColumns, onConflict }: Facts, row: Values): RowStatement {
  const parameterColumns: Column[] = []
  const items = givenColumns(table, row)
    .slice(table.key.length)
    .map(
      (column) =>
        `${column.sql} = ${keepIfEqual(column, textColumns, () => (parameterColumns.push(column), '?'))}`,
    )
  const where = syntax.matchOne(table.key).sql(referencesTo(table, table.key), () => '?')
  const set = [...items, ...versionBump(table)].join(', ')
  return { sql: `update${onConflict} ${table.sql} set ${set} where ${where}`, table, parameterColumns }
}

/**
 * Without `autoincrement`, SQLite may reuse a deleted row's key, and the new row would inherit its history. Giving the
 * first row an unused key prevents that, as SQLite numbers the others from there.
 */
function avoidReusedKey(
  { key }: Table,
  { nextUnusedKey }: Facts,
  rows: readonly Values[],
): readonly Values[] {
  const next = rows[0][0] === undefined && (nextUnusedKey?.get([])?.[0] as string | undefined)
  return next ? rows.with(0, rows[0].with(0, key[0].kind === 'bigint' ? BigInt(next) : Number(next))) : rows
}

const referencesItself = ({ id, definition }: Table): boolean =>
  Object.values(definition.relations ?? {}).some(({ table }) => table === id)

/**
 * Retries rows whose parent comes later in the list. PostgreSQL accepts such a list, as it checks foreign keys at the
 * statement's end.
 */
function insertParentsFirst<T>(rows: readonly Values[], insert: (row: Values) => T): T[] {
  const results = new Array<T>(rows.length)
  for (let waiting = [...rows.keys()]; waiting.length > 0;) {
    let violation: unknown
    const left = waiting.filter((position) => {
      try {
        results[position] = insert(rows[position])
        return false
      } catch (error) {
        if (!(error instanceof ForeignKeyViolationError)) throw error
        violation = error
        return true
      }
    })
    if (left.length === waiting.length) throw violation
    waiting = left.reverse()
  }
  return results
}

/** SQLite does not enforce a declared length or precision, so an expression's results are checked afterwards. */
function assertWithinLimits(table: Table, column: Column, rows: readonly Entity[]): void {
  if (column.length === undefined && column.precision === undefined) return
  const check = storageEncoder(column)
  try {
    for (const row of rows) if (row[column.field] !== null) check(row[column.field])
  } catch (cause) {
    throw databaseError({ kind: 'value', columnNames: [column.name] }, cause, table)
  }
}
