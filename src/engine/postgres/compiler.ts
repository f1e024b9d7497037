import {
  ValueNode,
  type AggregateFunctionNode,
  type AliasNode,
  type JSONPathNode,
  type OperationNode,
  type RootOperationNode,
  type SelectionNode,
} from 'kysely'
import type { Column } from '../../schema/model.js'
import type { Kind } from '../../schema/schema.js'
import { fragment } from '../compiler/fragment.js'
import { checkPattern, translatePattern, type PatternWords } from '../compiler/pattern.js'
import { typeOf } from '../compiler/type-of.js'
import { ValueCompiler } from '../compiler/value-compiler.js'
import { sampleOf } from '../plans/slot.js'
import { kindOfValue } from '../values/canonical.js'
import { formatArray } from './arrays.js'
import { translateDdl } from './ddl.js'

const REGEX: PatternWords = { any: '.*', one: '.', literal: (it) => it.replace(/[\\^$.*+?()[\]{}|]/, '\\$&') }

const MIN_MAX_VIA_TEXT: Partial<Record<Kind, string>> = { boolean: 'bool', uuid: 'uuid', bytes: 'bytea' }

/**
 * Timestamps get no cast: with one, the session's time zone would shift a value that is then stored in a column
 * without a time zone.
 */
const SELECTED_VALUE_CASTS: Partial<Record<Kind, string>> = {
  integer: 'int8',
  bigint: 'int8',
  float: 'float8',
  boolean: 'bool',
  bytes: 'bytea',
}

export class PostgresCompiler extends ValueCompiler {
  pattern(left: OperationNode, right: OperationNode, ignoreCase: boolean, negated: boolean): string {
    const type = typeOf(left, this.names)
    // The kind `text` covers types that have no `like`, such as inet. For real text the cast costs nothing.
    const subject = type ? `(${this.text(left)})::text` : this.text(left)
    const operator = `${negated ? 'not ' : ''}${ignoreCase ? 'ilike' : 'like'}`
    if (!ValueNode.is(right) || typeof sampleOf(right.value) !== 'string')
      return `${subject} ${operator} ${this.text(right)}`
    const checked = (value: unknown): string => (
      checkPattern(this.looseParameter(value) as string),
      value as string
    )
    // Whether `ilike` folds letters beyond ASCII depends on the database's locale.
    if (ignoreCase && this.plan.dependOn(right.value, (value) => /[\u0080-\uffff]/.test(value as string))) {
      const regex = this.plan.bind(
        right.value,
        (value) => `^${translatePattern(checked(value), true, REGEX)}$`,
      )
      return `${subject} ${negated ? '!~' : '~'} ${regex}`
    }
    if (!right.immediate) return `${subject} ${operator} ${this.plan.bind(right.value, checked)}`
    return `${subject} ${operator} ${this.text(ValueNode.createImmediate(checked(right.value)))}`
  }

  /** Casts the parameter. Otherwise PostgreSQL would give it the other operand's type, which it may not fit. */
  number(given: unknown): string {
    const placeholder = this.looseValue(given)
    const value = sampleOf(given)
    if (typeof value === 'bigint') return `${placeholder}::int8`
    if (typeof value !== 'number') return placeholder
    // Dates and JSON take int4 operands only.
    return `${placeholder}::${value === (value | 0) ? 'int4' : Number.isSafeInteger(value) ? 'int8' : 'numeric'}`
  }

  /** A compared boolean is written into the SQL, since the best plan often depends on it. */
  override value(column: Column, value: unknown, stored: boolean): string {
    const inline = !stored && typeof value === 'boolean' && column.kind === 'boolean' && !column.array
    return inline ? String(value) : super.value(column, value, stored)
  }

  nullOrder(): string {
    return ''
  }

  /** An array that is not compared with or stored in a known column becomes a SQL array, as it would with pg. */
  override looseParameter(value: unknown): unknown {
    if (!Array.isArray(value)) return super.looseParameter(value)
    const each = (item: unknown): unknown =>
      Array.isArray(item) ? item.map(each) : super.looseParameter(item)
    return formatArray(value.map(each))
  }

  /** PostgreSQL has no `min` or `max` of booleans and UUIDs, nor of bytes before version 18. Their text sorts alike. */
  protected override visitAggregateFunction(node: AggregateFunctionNode): void {
    const type = node.func === 'min' || node.func === 'max' ? typeOf(node, this.names) : undefined
    const cast = type && !type.array && MIN_MAX_VIA_TEXT[type.kind]
    if (!cast) return super.visitAggregateFunction(node)
    const text = fragment(
      () => `(${this.syntax.comparable(type, this.text(node.aggregated[0]))})::text collate "C"`,
    )
    this.append(`(${this.text({ ...node, aggregated: [text] } as AggregateFunctionNode)})::${cast}`)
  }

  /**
   * Writes a JSON path as a chain of arrows, since PostgreSQL would read a `$` path after an arrow as a single key.
   */
  protected override visitJSONPath(node: JSONPathNode): void {
    if (!node.inOperator) return super.visitJSONPath(node)
    const steps = node.pathLegs.map(({ type, value }) =>
      type === 'Member' ? value : Number(String(value).replace('last', '-1').replace('#', '')),
    )
    const values = steps.map((step) => ValueNode.createImmediate(step))
    this.visitJSONOperatorChain({ kind: 'JSONOperatorChainNode', operator: node.inOperator, values })
  }

  /** Casts a selected parameter, which PostgreSQL would otherwise return as text. */
  protected override visitSelection(node: SelectionNode): void {
    const { selection } = node
    const inner = selection.kind === 'AliasNode' ? selection.node : undefined
    const type =
      inner &&
      ValueNode.is(inner) &&
      !inner.immediate &&
      SELECTED_VALUE_CASTS[kindOfValue(sampleOf(inner.value))]
    if (!type) return super.visitSelection(node)
    this.visitNode({ ...selection, node: fragment(() => `${this.text(inner)}::${type}`) } as AliasNode)
  }

  protected translateDdl(node: RootOperationNode): RootOperationNode {
    return translateDdl(node)
  }
}
