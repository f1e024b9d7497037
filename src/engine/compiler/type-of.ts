import {
  OperatorNode,
  ValueNode,
  type AggregateFunctionNode,
  type AliasNode,
  type BinaryOperationNode,
  type CaseNode,
  type FunctionNode,
  type JSONReferenceNode,
  type OperationNode,
  type ParensNode,
  type ReferenceNode,
  type SelectQueryNode,
  type UnaryOperationNode,
} from 'kysely'
import { computedColumn, type Column } from '../../schema/model.js'
import type { Kind } from '../../schema/schema.js'
import { sampleOf } from '../plans/slot.js'
import { kindOfValue } from '../values/canonical.js'
import { arrowOf } from './nodes.js'

/** What finding a type needs of a namespace. */
export interface ColumnResolver {
  resolve(node: ReferenceNode): { readonly column: Column } | undefined
  enterSelect(node: SelectQueryNode): ColumnResolver
}

export const COMPARISONS = new Set([
  ...['=', '==', '!=', '<>', '<', '<=', '>', '>='],
  ...['is', 'is not', 'is distinct from', 'is not distinct from'],
])
export const PATTERNS = new Set(['like', 'not like', 'ilike', 'not ilike'])
export const ARITHMETIC = new Set(['+', '-', '*', '/', '%'])
const MEMBERSHIP = new Set(['in', 'not in', 'between', 'between symmetric'])

/** Functions whose result is one of their arguments. */
export const PASS_THROUGH_FUNCTIONS = new Set(['coalesce', 'nullif', 'greatest', 'least', 'min', 'max'])

/** Window functions that give their first argument in another row. */
const ROW_OFFSET_FUNCTIONS = new Set(['lag', 'lead', 'first_value', 'last_value', 'nth_value'])

/** The type of a condition's result. Unlike a stored boolean, it has only one representation. */
export const CONDITION = computedColumn('condition', { kind: 'boolean' })
const COUNT = computedColumn('count', { kind: 'integer' })
const AVERAGE = computedColumn('avg', { kind: 'float' })
const FIELD = computedColumn('field', { kind: 'json' })
const WIDEST_FIRST: readonly (Kind | undefined)[] = ['float', 'decimal', 'bigint', 'integer']

const COMPUTED = new Map(
  (['float', 'decimal', 'bigint', 'integer', 'boolean', 'timestamp'] as Kind[]).map((kind) => [
    kind,
    computedColumn(kind, { kind }),
  ]),
)
const computed = (kind: Kind): Column | undefined => COMPUTED.get(kind)

export const operatorOf = (node: { operator: OperationNode }): string =>
  OperatorNode.is(node.operator) ? node.operator.operator : ''

/** The column whose conversion suits an expression's value; nothing where that is not certain. */
export function typeOf(node: OperationNode, names: ColumnResolver): Column | undefined {
  switch (node.kind) {
    case 'ReferenceNode':
    case 'ColumnNode': {
      const column = names.resolve(node as ReferenceNode)?.column
      return column?.kind === 'unknown' ? undefined : column
    }
    case 'JSONReferenceNode':
      return arrowOf(node as JSONReferenceNode) === '->' ? FIELD : undefined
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
      return CONDITION
    case 'UnaryOperationNode':
      return operatorOf(node as UnaryOperationNode) === '-' ? undefined : CONDITION
    case 'BinaryOperationNode': {
      const { leftOperand, rightOperand } = node as BinaryOperationNode
      const operator = operatorOf(node as BinaryOperationNode)
      if (COMPARISONS.has(operator) || PATTERNS.has(operator) || MEMBERSHIP.has(operator)) return CONDITION
      return ARITHMETIC.has(operator) ? arithmeticType(leftOperand, rightOperand, names) : undefined
    }
    default:
      return undefined
  }
}

function arithmeticType(
  left: OperationNode,
  right: OperationNode,
  names: ColumnResolver,
): Column | undefined {
  const types = [typeOf(left, names)?.kind, typeOf(right, names)?.kind]
  if (types.includes('decimal') && !types.includes('float')) return computed('decimal')
  const kinds = [left, right].map((node, i) =>
    ValueNode.is(node) ? kindOfValue(sampleOf(node.value)) : types[i],
  )
  if (!kinds.every((kind) => WIDEST_FIRST.includes(kind))) return undefined
  return computed(WIDEST_FIRST.find((kind) => kinds.includes(kind))!)
}

/** Like `typeOf`, but also types a selected constant that the driver would return as another type. */
export function typeOfSelected(node: OperationNode, names: ColumnResolver): Column | undefined {
  if (node.kind === 'CaseNode') {
    const { when = [], else: otherwise } = node as CaseNode
    const results = [...when.map(({ result }) => result), otherwise]
    return typeOf(node, names) ?? results.map((it) => it && typeOfSelected(it, names)).find(Boolean)
  }
  if (!ValueNode.is(node)) return typeOf(node, names)
  const kind = kindOfValue(sampleOf(node.value))
  return kind === 'boolean' || kind === 'timestamp' || kind === 'bigint' ? computed(kind) : undefined
}

export function firstType(
  nodes: readonly (OperationNode | undefined)[],
  names: ColumnResolver,
): Column | undefined {
  for (const node of nodes) {
    const type = node && typeOf(node, names)
    if (type) return type
  }
  return undefined
}

function resultOf(
  func: string,
  parameters: readonly OperationNode[],
  names: ColumnResolver,
): Column | undefined {
  const name = func.toLowerCase()
  if (name === 'count') return COUNT
  if (name === 'avg') return AVERAGE
  if (ROW_OFFSET_FUNCTIONS.has(name)) return firstType(parameters.slice(0, 1), names)
  if (name === 'sum') {
    const type = firstType(parameters, names)
    return type && ['integer', 'bigint', 'float', 'decimal'].includes(type.kind) ? type : undefined
  }
  return PASS_THROUGH_FUNCTIONS.has(name) ? firstType(parameters, names) : undefined
}
