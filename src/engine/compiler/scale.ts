import {
  ValueNode,
  type AggregateFunctionNode,
  type BinaryOperationNode,
  type FunctionNode,
  type OperationNode,
  type ParensNode,
} from 'kysely'
import { formatDecimal } from '../values/decimal.js'
import type { Compiler } from './compiler.js'
import { operatorOf, PASS_THROUGH_FUNCTIONS, typeOf } from './type-of.js'

/** The largest scale that the exact result of an expression can have, or NaN if that is unknown. */
export function scaleOf(node: OperationNode, compiler: Compiler): number {
  if (ValueNode.is(node)) return compiler.plan.dependOn(node.value, scaleOfValue)
  if (node.kind === 'ParensNode') return scaleOf((node as ParensNode).node, compiler)
  if (node.kind === 'BinaryOperationNode') {
    const { operands, operators } = chainOf(node)
    if (!operators.every((operator) => operator === '+' || operator === '-' || operator === '*')) return NaN
    const scales = operands.map((operand) => scaleOf(operand, compiler))
    return operators.includes('*') ? scales.reduce((a, b) => a + b) : Math.max(...scales)
  }
  const { func = '', aggregated, arguments: given = aggregated } = node as Partial<FunctionNode & Aggregate>
  if (given && (func === 'sum' || PASS_THROUGH_FUNCTIONS.has(func)))
    return Math.max(...given.map((it) => scaleOf(it, compiler)))
  const type = typeOf(node, compiler.names)
  if (type?.kind === 'integer' || type?.kind === 'bigint') return 0
  return type?.kind === 'decimal' ? (type.scale ?? (type.precision === undefined ? NaN : 0)) : NaN
}

const scaleOfValue = (value: unknown): number =>
  formatDecimal(String(value))?.replace(/^[^.]*\.?/, '').length ?? NaN

type Aggregate = Pick<AggregateFunctionNode, 'aggregated'>

/** Kysely writes nested operations without parentheses, so they are one chain whatever their nesting. */
function chainOf(node: OperationNode): { operands: OperationNode[]; operators: string[] } {
  if (node.kind !== 'BinaryOperationNode') return { operands: [node], operators: [] }
  const operation = node as BinaryOperationNode
  const [left, right] = [chainOf(operation.leftOperand), chainOf(operation.rightOperand)]
  return {
    operands: [...left.operands, ...right.operands],
    operators: [...left.operators, operatorOf(operation), ...right.operators],
  }
}
