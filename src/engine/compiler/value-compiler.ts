import {
  InsertQueryNode,
  ParensNode,
  PrimitiveValueListNode,
  QueryNode,
  RawNode,
  SelectQueryNode,
  ValueNode,
  ValuesNode,
  type AggregateFunctionNode,
  type AndNode,
  type BinaryOperationNode,
  type CaseNode,
  type ColumnUpdateNode,
  type CompiledQuery,
  type FunctionNode,
  type HavingNode,
  type LimitNode,
  type OffsetNode,
  type OnNode,
  type OperationNode,
  type OrderByNode,
  type OrNode,
  type QueryId,
  type RootOperationNode,
  type UnaryOperationNode,
  type WhereNode,
} from 'kysely'
import { InvalidArgumentError } from '../../errors.js'
import { computedColumn, Model, quote, type Column, type Table } from '../../schema/model.js'
import type { Canonical, KeyValue } from '../../schema/values.js'
import { checkWholeNumber } from '../../util/options.js'
import { PlanCache } from '../plans/cache-key.js'
import { Describer } from '../plans/describer.js'
import { findPlan, keepPlan, PlanBuilder, type Comparison, type Plan } from '../plans/plan.js'
import { PlannedQuery } from '../plans/planned-query.js'
import { Slot, type CallValues } from '../plans/slot.js'
import { comparisonEncoder, kindOfValue, looseValue, storageEncoder } from '../values/canonical.js'
import { comparedColumns } from './compared-columns.js'
import type { Compiled, Compiler } from './compiler.js'
import { fragment, type Fragment } from './fragment.js'
import { fieldSql, isField } from './json-field.js'
import { NameCompiler } from './name-compiler.js'
import { Namespace, type Visibility } from './namespace.js'
import { derivedTable } from './nodes.js'
import { operationSql } from './operations.js'
import { orderItemSql } from './order.js'
import { requireSelfContained } from './raw-sql.js'
import { isLongList } from './syntax.js'
import { firstType, operatorOf, PASS_THROUGH_FUNCTIONS, typeOf } from './type-of.js'
import { encodedFor, withCaseType } from './typed.js'

const NO_TABLES = new Model()
const NO_VALUES: CallValues = Object.freeze([])
const ROW_COUNT = computedColumn('offset', { kind: 'integer' })

/**
 * The compiler's second layer, on top of names. It converts each value for the column that it is compared with or
 * stored in.
 */
export abstract class ValueCompiler extends NameCompiler implements Compiler {
  readonly plans = new PlanCache()
  #plan?: PlanBuilder
  /** Raw SQL must be self-contained in the store's own statements, because guards follow it. */
  #checksRawSql = false

  abstract pattern(left: OperationNode, right: OperationNode, ignoreCase: boolean, negated: boolean): string
  abstract number(value: unknown): string
  readonly decimalDivision: string = '/'
  abstract nullOrder(descending: boolean): string
  protected abstract translateDdl(node: RootOperationNode): RootOperationNode

  get plan(): PlanBuilder {
    return this.#plan!
  }

  compilePlan(
    visibility: Visibility | undefined,
    write: (compiler: this) => string,
    values: CallValues,
  ): Plan {
    this.#checksRawSql = true
    return this.#run(new Namespace(this.model, visibility), values, () => write(this))
  }

  compile(
    visibility: Visibility | undefined,
    write: (compiler: this) => string,
    values = NO_VALUES,
  ): Compiled {
    const plan = this.compilePlan(visibility, write, values)
    return { sql: plan.sql, parameters: plan.parameters(values) }
  }

  /** Compiles a statement of `store.db`. */
  override compileQuery(node: RootOperationNode, queryId: QueryId): CompiledQuery {
    if (!isWorthCaching(node)) {
      const plan = this.#compileUserPlan(node, NO_VALUES)
      return Object.freeze({ query: node, queryId, sql: plan.sql, parameters: plan.parameters(NO_VALUES) })
    }
    const describer = new Describer(this.plans.root.next('kysely'))
    const template = describer.tree(node)
    const [key, values] = [describer.key.next('plan'), describer.values]
    const plan = findPlan(key, values) ?? keepPlan(key, this.#compileUserPlan(template.node, values))
    return new PlannedQuery(node, queryId, { compiler: this, plan, values })
  }

  #compileUserPlan(node: RootOperationNode, values: CallValues): Plan {
    this.#checksRawSql = false
    this.mapsNames = QueryNode.is(node) || RawNode.is(node)
    try {
      const root = this.mapsNames ? node : this.translateDdl(node)
      return this.#run(new Namespace(this.mapsNames ? this.model : NO_TABLES), values, () => this.text(root))
    } finally {
      this.mapsNames = true
    }
  }

  #run(names: Namespace, values: CallValues, write: () => string): Plan {
    const plan = (this.#plan = new PlanBuilder(values, this.syntax.placeholder))
    this.nodeStack.length = 0
    this.names = names
    try {
      return plan.build(write())
    } finally {
      this.#plan = undefined
    }
  }

  bind(parameter: unknown): string {
    return this.plan.bind(parameter, (given) => given)
  }

  matchAny(
    table: Table,
    columns: readonly Column[],
    keys: readonly KeyValue[] | Slot | OperationNode,
  ): string {
    const { plan, syntax } = this
    const references = columns.map(({ sql }) => `${table.alias}.${sql}`)
    if ('kind' in keys) return `(${references.join(', ')}) in ${this.text(keys)}`
    const size = plan.dependOn(keys, sizeOf)
    if (size === 'long') plan.replan = true
    const matcher = size === 'one' ? syntax.matchOne(columns) : syntax.matchMany(columns, table)
    const next = plan.bindMany(keys, matcher.parameters as (keys: unknown) => unknown[])
    return matcher.sql(references, next, size === 'long')
  }

  noteComparison(node: OperationNode, value: unknown, kind: Comparison['kind']): void {
    if (!(value instanceof Slot)) return
    const query = this.nodeStack.findLast(SelectQueryNode.is)
    const columns = comparedColumns(this.names, node, query)
    if (!columns) this.plan.replan = true
    for (const compared of columns ?? []) this.plan.comparisons.push({ ...compared, kind, read: value.read })
  }

  check(column: Column, value: unknown, check = comparisonEncoder): Canonical {
    if (value === undefined) throw undefinedValue(column)
    return value === null ? null : check(column)(value)
  }

  typed(node: OperationNode, column: Column, stored = false): string {
    return this.text(encodedFor(this, node, column, stored))
  }

  assigned(table: Table, column: Column, node: OperationNode): string {
    const names = this.names.enter({ tables: [derivedTable(table, node)] })
    const value = this.subexpression(withCaseType(node, `${table.alias}.${column.sql}`))
    return this.within(names, () => this.typed(value, column, true))
  }

  /** Kysely puts parentheses around a subquery only if it has a parent node, so this gives it one. */
  subexpression(node: OperationNode): OperationNode {
    return node.kind === 'ValueNode' ? node : ParensNode.create(node)
  }

  value(column: Column, value: unknown, stored: boolean): string {
    if (column.kind === 'unknown') return this.looseValue(value)
    const { syntax } = this
    return this.plan.bind(value, (given) =>
      stored
        ? syntax.stored(column, this.check(column, given, storageEncoder))
        : syntax.parameter(column, this.check(column, given)),
    )
  }

  looseValue(value: unknown): string {
    return this.plan.bind(value, (given) => this.looseParameter(given))
  }

  looseParameter(value: unknown): unknown {
    if (value === undefined) throw undefinedValue()
    if (value === null) return null
    return this.syntax.parameter(computedColumn('parameter', { kind: kindOfValue(value) }), looseValue(value))
  }

  protected override appendValue(value: unknown): void {
    // What raw SQL does with a value is unknown, so any value may need another plan.
    if (value instanceof Slot && this.nodeStack.some(isRaw)) this.plan.replan = true
    this.append(this.looseValue(value))
  }

  protected override visitPrimitiveValueList({ values }: PrimitiveValueListNode): void {
    this.append(
      `(${this.plan
        .items(values)
        .map((value) => this.looseValue(value))
        .join(', ')})`,
    )
  }

  protected override verbatim(sql: string): OperationNode {
    return fragment(() => sql)
  }

  protected override visitRaw(node: RawNode | Fragment): void {
    if ('render' in node) return this.append(node.render(this))
    if (!this.#checksRawSql || (this.parentNode?.kind === 'RawNode' && !('render' in this.parentNode)))
      return super.visitRaw(node)
    this.append(requireSelfContained(this.capture(() => super.visitRaw(node))))
  }

  /** Kysely joins conditions without parentheses, so a raw `a or b` would swallow its neighbours. */
  condition(node: OperationNode): string {
    if (ParensNode.is(node) && (node.node.kind === 'ReferenceNode' || isField(node.node)))
      return this.condition(node.node)
    if (isField(node)) return fieldSql(this, node, 'boolean')
    if (node.kind === 'ReferenceNode') {
      const type = typeOf(node, this.names)
      return type ? this.syntax.comparable(type, this.text(node)) : this.text(node)
    }
    const { leftOperand, rightOperand } = node as Partial<BinaryOperationNode>
    const open = node.kind === 'OrNode' || isRaw(node) || isRaw(leftOperand) || isRaw(rightOperand)
    return open ? `(${this.text(node)})` : this.text(node)
  }

  protected override visitAnd(node: AndNode): void {
    this.append(`${this.condition(node.left)} and ${this.condition(node.right)}`)
  }

  protected override visitOr(node: OrNode): void {
    const side = (part: OperationNode): string =>
      part.kind === 'OrNode' ? this.text(part) : this.condition(part)
    this.append(`${side(node.left)} or ${side(node.right)}`)
  }

  protected override visitWhere(node: WhereNode): void {
    this.append(`where ${this.condition(node.where)}`)
  }

  protected override visitHaving(node: HavingNode): void {
    this.append(`having ${this.condition(node.having)}`)
  }

  protected override visitOn(node: OnNode): void {
    this.append(`on ${this.condition(node.on)}`)
  }

  protected override visitUnaryOperation(node: UnaryOperationNode): void {
    if (operatorOf(node) === 'not') this.append(`not ${this.condition(node.operand)}`)
    else super.visitUnaryOperation(node)
  }

  protected override visitBinaryOperation(node: BinaryOperationNode): void {
    this.append(operationSql(this, node))
  }

  protected override visitFunction(node: FunctionNode): void {
    const type = PASS_THROUGH_FUNCTIONS.has(node.func) ? firstType(node.arguments, this.names) : undefined
    super.visitFunction(type ? (encodedFor(this, node, type, false) as FunctionNode) : node)
  }

  protected override visitAggregateFunction(node: AggregateFunctionNode): void {
    const type =
      PASS_THROUGH_FUNCTIONS.has(node.func) &&
      node.aggregated.length === 1 &&
      typeOf(node.aggregated[0], this.names)
    if (!type) return super.visitAggregateFunction(node)
    const aggregated = [fragment(() => this.syntax.comparable(type, this.text(node.aggregated[0])))]
    super.visitAggregateFunction({ ...node, aggregated })
  }

  protected override visitCase(node: CaseNode): void {
    const type = typeOf(node, this.names)
    const { value, when, ...rest } = type ? (encodedFor(this, node, type, false) as CaseNode) : node
    const subject = value && typeOf(value, this.names)
    const test = (condition: OperationNode): string =>
      subject ? this.typed(condition, subject) : value ? this.text(condition) : this.condition(condition)
    super.visitCase({
      ...rest,
      value: subject ? fragment(() => this.syntax.comparable(subject, this.text(value))) : value,
      when: when?.map((branch) => ({ ...branch, condition: fragment(() => test(branch.condition)) })),
    })
  }

  protected override visitValues(node: ValuesNode): void {
    const columns = (this.parentNode as InsertQueryNode).columns?.map((column) => this.writtenColumn(column))
    const cell = (value: OperationNode, i: number): string =>
      columns?.[i] ? this.typed(value, columns[i], true) : this.text(value)
    const rows = node.values.map((row) =>
      (PrimitiveValueListNode.is(row) ? row.values.map((value) => ValueNode.create(value)) : row.values).map(
        cell,
      ),
    )
    this.append(`values ${rows.map((row) => `(${row.join(', ')})`).join(', ')}`)
  }

  protected override visitColumnUpdate(node: ColumnUpdateNode): void {
    const column = this.writtenColumn(node.column)
    if (!column) return super.visitColumnUpdate(node)
    const value = withCaseType(node.value, `${this.written!.sql}.${column.sql}`)
    this.append(`${column.sql} = ${this.typed(value, column, true)}`)
  }

  protected override visitOrderBy(node: OrderByNode): void {
    const query = this.parentNode && SelectQueryNode.is(this.parentNode) ? this.parentNode : undefined
    this.append(`order by ${node.items.map((item) => orderItemSql(this, item, query)).join(', ')}`)
  }

  /** A limit is written into the SQL, since SQLite prepares a statement again for each bound limit. */
  rowCount(name: 'limit' | 'offset', node: OperationNode): string {
    if (!ValueNode.is(node)) return this.text(this.subexpression(node))
    const count = (value: unknown): number =>
      checkWholeNumber(name, typeof value === 'bigint' ? Number(value) : value, 0)
    if (name === 'limit') return String(this.plan.dependOn(node.value, count))
    return this.plan.bind(node.value, (value) => this.syntax.parameter(ROW_COUNT, count(value)))
  }

  window(limit?: LimitNode, offset?: OffsetNode): string {
    const none = !limit || (ValueNode.is(limit.limit) && limit.limit.value === null)
    const sql = `limit ${none ? this.syntax.noLimit : this.rowCount('limit', limit.limit)}`
    return offset ? `${sql} offset ${this.rowCount('offset', offset.offset)}` : sql
  }

  protected override visitLimit(node: LimitNode): void {
    this.append(this.window(node))
  }

  protected override visitOffset(node: OffsetNode): void {
    const { limit, fetch } = this.parentNode as SelectQueryNode
    this.append(
      limit || fetch ? `offset ${this.rowCount('offset', node.offset)}` : this.window(undefined, node),
    )
  }
}

/** DDL runs once, raw SQL has little to compile, and a long insert rarely comes twice in one shape. */
function isWorthCaching(node: RootOperationNode): boolean {
  const rows = InsertQueryNode.is(node) && node.values && ValuesNode.is(node.values) ? node.values.values : []
  return QueryNode.is(node) && rows.length <= 10
}

const sizeOf = (keys: unknown): 'one' | 'some' | 'long' =>
  (keys as unknown[]).length === 1 ? 'one' : isLongList(keys) ? 'long' : 'some'

const isRaw = (node: OperationNode | undefined): boolean => node?.kind === 'RawNode' && !('render' in node)

function undefinedValue(column?: Column): InvalidArgumentError {
  return new InvalidArgumentError(
    `A query has undefined as ${column ? `the value for ${quote(column.field)}` : 'a value'}. ` +
      "Leave the condition out, or use ('is', null) to find NULL.",
    { columns: column && [column.field] },
  )
}
