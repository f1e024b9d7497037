import {
  AndNode,
  PrimitiveValueListNode,
  SelectQueryNode,
  TupleNode,
  ValueListNode,
  ValueNode,
  type BinaryOperationNode,
  type OperationNode,
} from 'kysely'
import { quote } from '../../schema/model.js'
import { sampleOf } from '../plans/slot.js'
import type { Compiler } from './compiler.js'
import { fieldSql, isField, isOnlyAString, scalarOf, withArrow } from './json-field.js'
import { isLongList } from './syntax.js'
import { ARITHMETIC, COMPARISONS, CONDITION, operatorOf, PATTERNS, typeOf } from './type-of.js'

const isParameter = (node: OperationNode): node is ValueNode => ValueNode.is(node) && !node.immediate

const isEmpty = (list: unknown): boolean => (list as unknown[]).length === 0

/** Writes a binary operation, converting each value for the column on the other side. */
export function operationSql(compiler: Compiler, node: BinaryOperationNode): string {
  const { leftOperand: left, rightOperand: right } = node
  const operator = operatorOf(node)
  if (COMPARISONS.has(operator)) return comparison(compiler, left, operator, right)
  if (operator === 'in' || operator === 'not in') return membership(compiler, left, operator, right)
  if (PATTERNS.has(operator)) {
    if (ValueNode.is(right)) compiler.noteComparison(left, right.value, 'pattern')
    const subject = isField(left) ? withArrow(left, '->>') : left
    return compiler.pattern(subject, right, operator.endsWith('ilike'), operator.startsWith('not'))
  }
  if (operator.startsWith('between') && AndNode.is(right)) {
    for (const end of [right.left, right.right])
      if (ValueNode.is(end)) compiler.noteComparison(left, end.value, 'range')
    const between = (low: OperationNode, high: OperationNode): string =>
      `${operand(compiler, left, low)} between ${operand(compiler, low, left)} and ${operand(compiler, high, left)}`
    if (operator === 'between') return between(right.left, right.right)
    return `(${between(right.left, right.right)} or ${between(right.right, right.left)})`
  }
  const side = (own: OperationNode, other: OperationNode): string => {
    const type = typeOf(other, compiler.names)
    if (ARITHMETIC.has(operator)) {
      if (type?.kind === 'decimal' || type?.kind === 'float') return compiler.typed(own, type)
      return isParameter(own) ? compiler.number(own.value) : compiler.text(own)
    }
    const whole = type && (type.array || type.kind === 'json') && ['@>', '<@', '&&'].includes(operator)
    return whole ? compiler.typed(own, type) : compiler.text(own)
  }
  const divides = operator === '/' && typeOf(node, compiler.names)?.kind === 'decimal'
  return `${side(left, right)} ${divides ? compiler.decimalDivision : compiler.text(node.operator)} ${side(right, left)}`
}

function comparison(compiler: Compiler, left: OperationNode, operator: string, right: OperationNode): string {
  if (ValueNode.is(right) && right.value === null && right.immediate)
    return `${compiler.text(left)} ${operator} null`
  const kind = /^[<>]=?$/.test(operator) ? 'range' : 'equality'
  if (ValueNode.is(right)) compiler.noteComparison(left, right.value, kind)
  else if (ValueNode.is(left)) compiler.noteComparison(right, left.value, kind)
  const equality = operator === '=' || operator === '!=' || operator === '<>'
  if (equality && isField(left) && scalarOf(right) === 'string') {
    const onlyStrings = compiler.plan.dependOn((right as ValueNode).value, isOnlyAString)
    return `${fieldSql(compiler, left, 'string', onlyStrings)} ${operator} ${compiler.text(right)}`
  }
  if (equality && isParameter(right) && right.value !== null) {
    const type = typeOf(left, compiler.names)
    if (type && compiler.syntax.hasSpellings(type) && left.kind === 'ReferenceNode') {
      const matcher = compiler.syntax.matchOne([type])
      const subject = compiler.text(left)
      const next = compiler.plan.bindMany(right.value, (value) =>
        matcher.parameters([compiler.check(type, value)]),
      )
      const match = matcher.sql([subject], next)
      return operator === '=' ? match : `not (${match})`
    }
  }
  return `${operand(compiler, left, right)} ${operator === '==' ? '=' : operator} ${operand(compiler, right, left)}`
}

/** One side of a comparison. */
function operand(compiler: Compiler, node: OperationNode, other: OperationNode): string {
  if (TupleNode.is(node)) {
    const others = TupleNode.is(other) ? other.values : []
    return `(${node.values.map((value, i) => operand(compiler, value, others[i] ?? value)).join(', ')})`
  }
  if (isField(node) && scalarOf(other)) return fieldSql(compiler, node, scalarOf(other)!)
  if (isField(other) && scalarOf(node)) return compiler.text(node)
  const { names, syntax } = compiler
  const type = typeOf(node, names)
  const otherType = typeOf(other, names)
  if (type === CONDITION) return `(${compiler.text(node)})`
  if (type) return syntax.comparable(type, compiler.text(node), otherType)
  if (!otherType) return compiler.text(node)
  // Only an integer column needs a whole number. A sum of integers may be compared with 2.5.
  const computed = otherType.kind === 'integer' && other.kind !== 'ReferenceNode'
  if (computed && isParameter(node) && Number.isFinite(sampleOf(node.value)))
    return compiler.number(node.value)
  const sql = compiler.typed(node, otherType)
  return isParameter(node) || PrimitiveValueListNode.is(node) ? syntax.comparand(otherType, sql) : sql
}

function membership(compiler: Compiler, left: OperationNode, operator: string, right: OperationNode): string {
  const { names, syntax, plan } = compiler
  const type = typeOf(left, names)
  if (!PrimitiveValueListNode.is(right) && !ValueListNode.is(right)) {
    const otherType = SelectQueryNode.is(right) ? typeOf(right, names) : undefined
    const subject = operand(compiler, left, right)
    const member = otherType ? syntax.comparable(otherType, 'v', type) : 'v'
    if (member === 'v') return `${subject} ${operator} ${compiler.text(right)}`
    const name = quote('kysely_store_members')
    return `${subject} ${operator} (with ${name}(v) as ${compiler.text(right)} select ${member} from ${name})`
  }
  if (plan.dependOn(right.values, isEmpty)) return operator === 'in' ? '1 = 0' : '1 = 1'
  compiler.noteComparison(left, right.values, 'list')
  if (PrimitiveValueListNode.is(right) && type && type !== CONDITION && !type.array && type.kind !== 'json') {
    const matcher = syntax.matchMany([type])
    const subject = compiler.text(left)
    const next = plan.bindMany(right.values, (list) =>
      matcher.parameters(Array.from(list as unknown[], (value) => compiler.check(type, value))),
    )
    const match = matcher.sql([subject], next, plan.dependOn(right.values, isLongList))
    return operator === 'in' ? match : `not (${match})`
  }
  const members = ValueListNode.is(right)
    ? right.values
    : plan.items(right.values).map((value) => ValueNode.create(value))
  const subject = operand(compiler, left, members[0])
  return `${subject} ${operator} (${members.map((member) => operand(compiler, member, left)).join(', ')})`
}
