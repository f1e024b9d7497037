import { DatabaseError, ScopeViolationError } from '../errors.js'
import { quote, type Column, type Table } from '../schema/model.js'
import type { Canonical, Entity, KeyValue } from '../schema/values.js'
import type { Compiler } from './compiler/compiler.js'
import type { Syntax } from './compiler/syntax.js'
import type { BoundStatement, Change, Statement, Values, WriteCall } from './driver.js'
import type { CacheKey } from './plans/cache-key.js'
import { findPlan, keepPlan, type Plan } from './plans/plan.js'
import { Slot } from './plans/slot.js'
import { resultShape } from './result-shape.js'

/** Key columns come first in a table, and so in `Values`. */
export function keyOfValues(table: Table, row: Values): KeyValue {
  return (table.key.length === 1 ? row[0] : row.slice(0, table.key.length)) as KeyValue
}

export const referencesTo = (table: Table, columns: readonly Column[]): string[] =>
  columns.map((column) => `${table.alias}.${column.sql}`)

/** The `set` item that raises a table's version, if it has one. */
export function versionBump({ version, alias }: Table): string[] {
  return version ? [`${version.sql} = coalesce(${alias}.${version.sql}, 0) + 1`] : []
}

export const givenColumns = (table: Table, row: Values): Column[] =>
  table.columns.filter(({ index }) => row[index] !== undefined)

export function giveSameColumns(a: Values, b: Values): boolean {
  for (let i = 0; i < a.length; i++) if ((a[i] === undefined) !== (b[i] === undefined)) return false
  return true
}

/** Names the set of columns that a row gives, for looking up its plan. */
export function signatureOf(row: Values): string {
  let signature = ''
  for (let i = 0; i < row.length; i++) signature += row[i] === undefined ? '0' : '1'
  return signature
}

/** Extends a cache key by the set of columns that a row gives. */
export function withColumnsOf(key: CacheKey, row: Values): CacheKey {
  for (let i = 0; i < row.length; i++) if (row[i] !== undefined) key = key.next(i)
  return key.next(null)
}

/**
 * One of a writer's statements, compiled once for each shape of call. `key` extends the call's by all else that the SQL
 * depends on. `write` gets a slot for each of `data`, and must not read those directly.
 */
export function compileWrite(
  compiler: Compiler,
  table: Table,
  { filters, values: own, guard }: WriteCall,
  key: CacheKey,
  data: readonly unknown[],
  write: (compiler: Compiler, slots: readonly Slot[]) => string,
): BoundStatement {
  const values = own.length === 0 ? data : [...own, ...data]
  let plan = findPlan<Plan & Statement>(key, values)
  if (!plan) {
    const slots = data.map((_, i) => Slot.at(own.length + i))
    const compiled = compiler.compilePlan(filters, () => write(compiler, slots), values)
    // Without a query, the key's index is the best plan, whatever the filters compare.
    plan = keepPlan(key, {
      ...compiled,
      table,
      needsBigInt: resultShape(compiler.syntax, table).needsBigInt,
      comparisons: guard?.locking ? compiled.comparisons : [],
    })
  }
  return { statement: plan, parameters: plan.parameters(values), values }
}

/** Binds a column's value in the row that a slot holds. */
export function bindStored({ plan, syntax }: Compiler, column: Column, row: Slot): string {
  return plan.bind(row, storedValueOf(syntax, column))
}

const storedValueOf =
  (syntax: Syntax, column: Column) =>
  (row: unknown): unknown =>
    storedValue(syntax, column, row as Values)

export const storedValue = (syntax: Syntax, column: Column, row: Values): unknown =>
  syntax.stored(column, (row[column.index] ?? null) as Canonical)

/** The cache key of a change. Its expressions are part of the call's shape already. */
export const keyOfChange = (key: CacheKey, { values, ifNull }: Change): CacheKey =>
  withColumnsOf(key.next('change').next(ifNull), values)

/** The `set` list of a change whose values are in `row`. `assign` writes the right side for a plain value. */
export function assignmentsSql(
  compiler: Compiler,
  table: Table,
  { values, expressions, ifNull }: Change,
  row: Slot,
  assign: (column: Column, bind: () => string) => string,
): string {
  const plain = givenColumns(table, values).map((column) => {
    const bind = (): string => bindStored(compiler, column, row)
    const value =
      column === ifNull ? `coalesce(${table.alias}.${column.sql}, ${bind()})` : assign(column, bind)
    return `${column.sql} = ${value}`
  })
  const computed = Array.from(
    expressions,
    ([column, node]) => `${column.sql} = ${compiler.assigned(table, column, node)}`,
  )
  return [...plain, ...computed, ...versionBump(table)].join(', ')
}

/** A trigger can store a row elsewhere and skip it. The store could then neither return the row nor check its scope. */
export function requireAllInserted(table: Table, inserted: Entity[], expected: number): Entity[] {
  if (inserted.length >= expected) return inserted
  throw new DatabaseError(
    `A trigger on ${quote(table.id)} skipped or removed a new row, so the store cannot return it. The write was undone. ` +
      'Write to the table that keeps such rows, or use `store.db`.',
    { table: table.id },
  )
}

export const NO_EXPRESSIONS: Change['expressions'] = new Map()

/** The change that writes a row's values, without its key. */
export function changeOfRow(table: Table, row: Values): Change {
  return { values: row.slice().fill(undefined, 0, table.key.length), expressions: NO_EXPRESSIONS }
}

export const outOfScope = (table: Table): ScopeViolationError =>
  new ScopeViolationError(
    `A write would leave a row of ${quote(table.id)} outside the store's scope, and was undone. ` +
      'Give values that the scope allows.',
  )
