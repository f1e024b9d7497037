import {
  ValueNode,
  type AliasNode,
  type OperationNode,
  type RootOperationNode,
  type SelectionNode,
} from 'kysely'
import { Compiler } from '../compiler/compiler.js'
import { fragment } from '../compiler/nodes.js'
import { checkPattern, translatePattern, type PatternWords } from '../compiler/pattern.js'
import { typeOf } from '../compiler/type-of.js'
import { formatArray } from './arrays.js'
import { translateDdl } from './ddl.js'

const REGEX: PatternWords = { any: '.*', one: '.', literal: (it) => it.replace(/[\\^$.*+?()[\]{}|]/, '\\$&') }

export class PostgresCompiler extends Compiler {
  pattern(left: OperationNode, right: OperationNode, ignoreCase: boolean, negated: boolean): string {
    const type = typeOf(left, this.names)
    const subject =
      type && (type.values || type.kind !== 'text') ? `(${this.text(left)})::text` : this.text(left)
    const given = ValueNode.is(right) && typeof right.value === 'string' ? right.value : undefined
    if (given !== undefined) checkPattern(this.looseParameter(given) as string)
    // Whether `ilike` folds letters beyond ASCII depends on the database's locale.
    if (ignoreCase && given !== undefined && /[\u0080-\uffff]/.test(given)) {
      return `${subject} ${negated ? '!~' : '~'} ${this.bind(`^${translatePattern(given, true, REGEX)}$`)}`
    }
    return `${subject} ${negated ? 'not ' : ''}${ignoreCase ? 'ilike' : 'like'} ${this.text(right)}`
  }

  /** Left untyped, the number would have to fit the other operand's type. */
  number(value: unknown): string {
    const placeholder = this.bind(this.looseParameter(value))
    if (typeof value === 'bigint') return `${placeholder}::int8`
    if (typeof value !== 'number') return placeholder
    // Dates and JSON take int4 operands only.
    return `${placeholder}::${value === (value | 0) ? 'int4' : Number.isSafeInteger(value) ? 'int8' : 'numeric'}`
  }

  nullOrder(): string {
    return ''
  }

  /** A list that meets no known column is a SQL array, as pg would send it. */
  override looseParameter(value: unknown): unknown {
    if (!Array.isArray(value)) return super.looseParameter(value)
    const each = (item: unknown): unknown =>
      Array.isArray(item) ? item.map(each) : super.looseParameter(item)
    return formatArray(value.map(each))
  }

  /** A selected number would come back as text, for want of a type. */
  protected override visitSelection(node: SelectionNode): void {
    const { selection } = node
    const inner = selection.kind === 'AliasNode' ? selection.node : undefined
    if (!inner || !ValueNode.is(inner) || inner.immediate || typeof inner.value !== 'number') {
      return super.visitSelection(node)
    }
    const typed = Number.isSafeInteger(inner.value) ? 'int8' : 'float8'
    this.visitNode({ ...selection, node: fragment(() => `${this.text(inner)}::${typed}`) } as AliasNode)
  }

  protected translateDdl(node: RootOperationNode): RootOperationNode {
    return translateDdl(node)
  }
}
