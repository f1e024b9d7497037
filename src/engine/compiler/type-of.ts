import {
  OperatorNode,
  type AggregateFunctionNode,
  type AliasNode,
  type BinaryOperationNode,
  type CaseNode,
  type FunctionNode,
  type OperationNode,
  type ParensNode,
  type ReferenceNode,
  type SelectQueryNode,
  type UnaryOperationNode,
} from 'kysely'
import { computedColumn, type Column } from '../../schema/model.js'
import type { Namespace } from './namespace.js'

export const COMPARISONS = new Set([
  ...['=', '==', '!=', '<>', '<', '<=', '>', '>='],
  ...['is', 'is not', 'is distinct from', 'is not distinct from'],
])
export const PATTERNS = new Set(['like', 'not like', 'ilike', 'not ilike'])
export const ARITHMETIC = new Set(['+', '-', '*', '/', '%'])
const MEMBERSHIP = new Set(['in', 'not in', 'between', 'between symmetric'])

/** Functions whose result is one of their arguments. */
export const CHOOSERS = new Set(['coalesce', 'nullif', 'greatest', 'least', 'min', 'max'])

/** The result of a condition. Unlike a stored boolean it has one spelling. */
export const TRUTH = computedColumn('condition', { kind: 'boolean' })
const COUNT = computedColumn('count', { kind: 'integer' })
const AVERAGE = computedColumn('avg', { kind: 'float' })
const DECIMAL = computedColumn('decimal', { kind: 'decimal' })

export const operatorOf = (node: { operator: OperationNode }): string =>
  OperatorNode.is(node.operator) ? node.operator.operator : ''

/** The column whose conversion suits an expression's value; nothing where that is not certain. */
export function typeOf(node: OperationNode, names: Namespace): Column | undefined {
  switch (node.kind) {
    case 'ReferenceNode':
    case 'ColumnNode': {
      const column = names.resolve(node as ReferenceNode)?.column
      return column?.kind === 'unknown' ? undefined : column
    }
    case 'ParensNode':
    case 'AliasNode':
      return typeOf((node as ParensNode | AliasNode).node, names)
    case 'SelectQueryNode': {
      const query = node as SelectQueryNode
      return query.selections?.length === 1
        ? typeOf(query.selections[0].selection, names.enterSelect(query))
        : undefined
    }
    case 'AggregateFunctionNode':
      return resultOf((node as AggregateFunctionNode).func, (node as AggregateFunctionNode).aggregated, names)
    case 'FunctionNode':
      return resultOf((node as FunctionNode).func, (node as FunctionNode).arguments, names)
    case 'CaseNode': {
      const { when = [], else: otherwise } = node as CaseNode
      return firstType([...when.map(({ result }) => result), otherwise], names)
    }
    case 'AndNode':
    case 'OrNode':
      return TRUTH
    case 'UnaryOperationNode':
      return operatorOf(node as UnaryOperationNode) === '-' ? undefined : TRUTH
    case 'BinaryOperationNode': {
      const { leftOperand, rightOperand } = node as BinaryOperationNode
      const operator = operatorOf(node as BinaryOperationNode)
      if (COMPARISONS.has(operator) || PATTERNS.has(operator) || MEMBERSHIP.has(operator)) return TRUTH
      if (!ARITHMETIC.has(operator)) return undefined
      const kinds = [typeOf(leftOperand, names)?.kind, typeOf(rightOperand, names)?.kind]
      return kinds.includes('decimal') && !kinds.includes('float') ? DECIMAL : undefined
    }
    default:
      return undefined
  }
}

export function firstType(
  nodes: readonly (OperationNode | undefined)[],
  names: Namespace,
): Column | undefined {
  for (const node of nodes) {
    const type = node && typeOf(node, names)
    if (type) return type
  }
  return undefined
}

function resultOf(func: string, parameters: readonly OperationNode[], names: Namespace): Column | undefined {
  const name = func.toLowerCase()
  if (name === 'count') return COUNT
  if (name === 'avg') return AVERAGE
  if (name === 'sum') {
    const type = firstType(parameters, names)
    return type && ['integer', 'bigint', 'float', 'decimal'].includes(type.kind) ? type : undefined
  }
  return CHOOSERS.has(name) ? firstType(parameters, names) : undefined
}
