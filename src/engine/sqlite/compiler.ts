import {
  FunctionNode,
  ParensNode,
  ValueNode,
  type AggregateFunctionNode,
  type BinaryOperationNode,
  type JSONReferenceNode,
  type OperationNode,
  type OrActionNode,
  type RootOperationNode,
  type SelectionNode,
  type SelectModifierNode,
} from 'kysely'
import { InvalidArgumentError } from '../../errors.js'
import { quote, type Column } from '../../schema/model.js'
import { withArrow } from '../compiler/json-field.js'
import { scaleOf } from '../compiler/scale.js'
import { ARITHMETIC, operatorOf, typeOf } from '../compiler/type-of.js'
import { ValueCompiler } from '../compiler/value-compiler.js'
import { sampleOf } from '../plans/slot.js'
import { translateDdl } from './ddl/translate.js'
import { toGlob } from './functions.js'

export class SqliteCompiler extends ValueCompiler {
  /** A whole decimal is stored as an integer, and would be divided as one. */
  override readonly decimalDivision = '* 1.0 /'

  /** Uses `glob`, because SQLite's `like` always ignores the case of ASCII letters, and never that of others. */
  pattern(left: OperationNode, right: OperationNode, ignoreCase: boolean, negated: boolean): string {
    const start = `${this.text(left)} ${negated ? 'not ' : ''}glob `
    if (!ValueNode.is(right) || typeof sampleOf(right.value) !== 'string') {
      return `${start}kysely_store_glob(${this.text(right)}, ${Number(ignoreCase)})`
    }
    const glob = (value: unknown): string => toGlob(this.looseParameter(value) as string, ignoreCase)
    return (
      start +
      (right.immediate
        ? this.text(ValueNode.createImmediate(glob(right.value)))
        : this.plan.bind(right.value, glob))
    )
  }

  number(value: unknown): string {
    return this.looseValue(value)
  }

  nullOrder(descending: boolean): string {
    return descending ? ' nulls first' : ' nulls last'
  }

  override typed(node: OperationNode, column: Column, stored = false): string {
    if (node.kind === 'DefaultInsertValueNode' && column.hasDefault && !column.auto) {
      throw new InvalidArgumentError(
        `Some rows of an insert give ${quote(column.field)} and some do not, and SQLite cannot use its default ` +
          'for those. Give it in all or none, or use `store.create`.',
        { table: column.table, columns: [column.field] },
      )
    }
    const sql = super.typed(node, column, stored)
    if (!stored || ValueNode.is(node)) return sql
    // PostgreSQL rounds an expression's result to the column's type when it stores it.
    if (column.kind === 'integer') return `cast(round(${sql}) as integer)`
    return column.kind === 'decimal' && column.scale ? `round(${sql}, ${column.scale})` : sql
  }

  protected override visitBinaryOperation(node: BinaryOperationNode): void {
    const parent = this.parentNode as Partial<BinaryOperationNode> | undefined
    const inChain = parent?.operator && ARITHMETIC.has(operatorOf(parent as BinaryOperationNode))
    if (inChain || !ARITHMETIC.has(operatorOf(node))) super.visitBinaryOperation(node)
    else this.#roundToScale(node, () => super.visitBinaryOperation(node))
  }

  protected override visitAggregateFunction(node: AggregateFunctionNode): void {
    if (node.func === 'sum') this.#roundToScale(node, () => super.visitAggregateFunction(node))
    else super.visitAggregateFunction(node)
  }

  /** SQLite computes decimals as floats. Rounding to the scale of the exact result makes 0.1 + 0.2 equal 0.3. */
  #roundToScale(node: OperationNode, write: () => void): void {
    const scale = typeOf(node, this.names)?.kind === 'decimal' ? scaleOf(node, this) : 0
    if (scale > 0) this.append(`round(${this.capture(write)}, ${scale})`)
    else write()
  }

  /**
   * `max` and `min` replace `greatest` and `least`. They return NULL if any argument is NULL, where PostgreSQL ignores
   * that argument, so each argument falls back on the others.
   */
  protected override visitFunction(node: FunctionNode): void {
    const { func, arguments: given } = node
    if (func !== 'greatest' && func !== 'least') return super.visitFunction(node)
    if (given.length === 1) return this.visitNode(ParensNode.create(given[0]))
    const coalesced = given.map((_, i) =>
      FunctionNode.create('coalesce', [...given.slice(i), ...given.slice(0, i)]),
    )
    super.visitFunction(FunctionNode.create(func === 'greatest' ? 'max' : 'min', coalesced))
  }

  /** Sorts by `->>`, because `->` returns JSON text, in which 10 would sort before 2. */
  protected override visitJSONReference(node: JSONReferenceNode): void {
    super.visitJSONReference(this.parentNode?.kind === 'OrderByNode' ? withArrow(node, '->>') : node)
  }

  /** There is no `count(table.*)`, but a column that is never NULL counts the same rows. */
  protected override visitSelection(node: SelectionNode): void {
    const counted =
      this.parentNode?.kind === 'AggregateFunctionNode' && node.selection.kind === 'ReferenceNode'
    const [source] = (counted && this.names.starred(node.selection)) || []
    const column = source?.table?.columns.find(({ nullable }) => !nullable)
    if (source && !source.optional) this.append('*')
    else if (column) this.append(`${source.sql}.${column.sql}`)
    else super.visitSelection(node)
  }

  protected translateDdl(node: RootOperationNode): RootOperationNode {
    return translateDdl(node)
  }

  /** Omits row locks such as `for update`: a write transaction already locks the whole database. */
  protected override visitSelectModifier(node: SelectModifierNode): void {
    if (node.modifier === undefined || node.modifier === 'Distinct') super.visitSelectModifier(node)
  }

  protected override visitOrAction(node: OrActionNode): void {
    this.append(`or ${node.action}`)
  }

  protected override visitDefaultInsertValue(): void {
    this.append('null')
  }

  protected override getAutoIncrement(): string {
    return 'autoincrement'
  }

  protected override getLeftExplainOptionsWrapper(): string {
    return ''
  }

  protected override getRightExplainOptionsWrapper(): string {
    return ''
  }
}
