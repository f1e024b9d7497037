import type { LimitNode, OffsetNode, OperationNode, QueryCompiler } from 'kysely'
import type { Column, Model, Table } from '../../schema/model.js'
import type { Canonical, KeyValue } from '../../schema/values.js'
import type { PlanCache } from '../plans/cache-key.js'
import type { Comparison, Plan, PlanBuilder } from '../plans/plan.js'
import type { CallValues, Slot } from '../plans/slot.js'
import type { Namespace, Visibility } from './namespace.js'
import type { Syntax } from './syntax.js'

export interface Compiled {
  readonly sql: string
  readonly parameters: readonly unknown[]
}

/**
 * Turns Kysely's syntax trees, and the store's own fragments among them, into SQL. Most methods return a piece of SQL
 * and add its parameters to the statement, so the pieces must appear in the statement in the order of the calls.
 */
export interface Compiler extends QueryCompiler {
  readonly model: Model
  readonly syntax: Syntax
  readonly plans: PlanCache
  /** The tables and columns that the node being compiled can refer to. */
  readonly names: Namespace
  /** The operator that divides decimals. */
  readonly decimalDivision: string
  /** Collects the parameters of the statement being compiled. */
  readonly plan: PlanBuilder

  /** Compiles one of the store's own statements. The plan serves every call whose values fit it as `values` do. */
  compilePlan(
    visibility: Visibility | undefined,
    write: (compiler: Compiler) => string,
    values: CallValues,
  ): Plan
  /** The same for a statement that runs once. */
  compile(
    visibility: Visibility | undefined,
    write: (compiler: Compiler) => string,
    values?: CallValues,
  ): Compiled
  /** The SQL of a node. */
  text(node: OperationNode): string
  /** Runs `write` with another namespace. */
  within<T>(names: Namespace, write: () => T): T
  /** Whether an enclosing `with` defines this name. SQLite compares such names without case. */
  isShadowed(name: string): boolean
  /** A stored table's name, for a place where an enclosing `with` may have taken it. */
  tableSql(table: Table): string
  /** The SQL of an item of `from`: the table, or the subquery of its visible rows. */
  sourceSql(node: OperationNode): string

  /** Adds a driver's parameter, and returns its placeholder. */
  bind(parameter: unknown): string
  /** Binds a value whose column is not known. Here and below, a value may be a `Slot`. */
  looseValue(value: unknown): string
  /** Binds a value that is compared with the column, or `stored` in it. */
  value(column: Column, value: unknown, stored: boolean): string
  /** Binds an operand of arithmetic with integers. */
  number(value: unknown): string
  /** Checks a value against the column that it is compared with. */
  check(column: Column, value: unknown): Canonical
  /** The driver's parameter for a value whose column is not known. */
  looseParameter(value: unknown): unknown

  /** Compiles an expression whose values are compared with a column, or `stored` in it. */
  typed(node: OperationNode, column: Column, stored?: boolean): string
  /** Compiles an expression over a row of the table, whose result is stored in the column. */
  assigned(table: Table, column: Column, node: OperationNode): string
  /** Wraps a node so that it can stand as an operand. */
  subexpression(node: OperationNode): OperationNode
  /** Compiles a condition so that it can stand beside others. */
  condition(node: OperationNode): string
  /** The condition that columns of a table hold one of the keys, which may come from a subquery. */
  matchAny(table: Table, columns: readonly Column[], keys: readonly KeyValue[] | Slot | OperationNode): string
  /** Notes that a condition compares an expression with a value, which may decide the best plan. */
  noteComparison(node: OperationNode, value: unknown, kind: Comparison['kind']): void
  /** `left like right`, case-sensitive or not on either engine. */
  pattern(left: OperationNode, right: OperationNode, ignoreCase: boolean, negated: boolean): string
  /** Where NULLs sort when the query does not say. */
  nullOrder(descending: boolean): string
  /** The number of a limit or an offset. */
  rowCount(name: 'limit' | 'offset', node: OperationNode): string
  /** The `limit` and `offset` clauses. */
  window(limit?: LimitNode, offset?: OffsetNode): string
}
