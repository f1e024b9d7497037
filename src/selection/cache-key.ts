import {
  ValueNode,
  type AndNode,
  type BinaryOperationNode,
  type ColumnNode,
  type OperationNode,
  type OperatorNode,
  type ParensNode,
  type RawNode,
  type ReferenceNode,
  type SelectQueryNode,
} from 'kysely'
import { Slot } from '../engine/compiler/slot.js'
import type { Comparison } from '../engine/driver.js'
import type { Column, Table } from '../schema/model.js'

const OPERATORS = new Set(['=', '!=', '<>', '<', '<=', '>', '>=', 'is', 'is not'])
const CLAUSES = new Set(['kind', 'from', 'where', 'orderBy', 'limit', 'offset'])

/** NULL and booleans shape the SQL and its plan, so they are part of the outline. */
const isFixed = (value: unknown): boolean => value === null || typeof value === 'boolean'

function columnOf(table: Table, node: OperationNode): Column | undefined {
  if (node.kind !== 'ReferenceNode') return undefined
  const { table: qualifier, column } = node as ReferenceNode
  if (qualifier && (qualifier.table.schema || qualifier.table.identifier.name !== table.id)) return undefined
  const found = table.fields.get((column as ColumnNode).column?.name)
  return found && found.kind !== 'unknown' && found.kind !== 'json' && !found.array ? found : undefined
}

/**
 * Most queries only compare the table's own columns with values, order by columns, and have a limit. For those, this
 * gives a text that is the same whenever the SQL is, and adds the values to `values`. For any other it gives nothing.
 */
export function cacheKeyOf(table: Table, query: SelectQueryNode, values: unknown[]): string | undefined {
  for (const clause in query) {
    if (!CLAUSES.has(clause) && query[clause as keyof SelectQueryNode] !== undefined) return undefined
  }
  const { where, orderBy, limit, offset } = query
  let cacheKey = where ? conditionKey(table, where.where, values) : ''
  if (cacheKey === undefined) return undefined
  for (const { orderBy: by, direction, nulls, collation } of orderBy?.items ?? []) {
    const column = columnOf(table, by)
    const words = direction ? (direction as RawNode).sqlFragments : undefined
    if (
      !column ||
      collation ||
      (direction && (words?.length !== 1 || (words[0] !== 'asc' && words[0] !== 'desc')))
    )
      return undefined
    cacheKey += `,${column.index}${words ? words[0] : ''}${nulls ?? ''}`
  }
  if (limit) {
    if (!ValueNode.is(limit.limit) || typeof limit.limit.value !== 'number') return undefined
    cacheKey += `;${limit.limit.value}`
  }
  if (!offset) return cacheKey
  if (!ValueNode.is(offset.offset)) return undefined
  values.push(offset.offset.value)
  return `${cacheKey}+`
}

function conditionKey(table: Table, node: OperationNode, values: unknown[]): string | undefined {
  if (node.kind === 'ParensNode') {
    const inner = conditionKey(table, (node as ParensNode).node, values)
    return inner && `[${inner}]`
  }
  if (node.kind === 'AndNode' || node.kind === 'OrNode') {
    const left = conditionKey(table, (node as AndNode).left, values)
    const right = left && conditionKey(table, (node as AndNode).right, values)
    return right && `(${left}${node.kind === 'AndNode' ? '&' : '|'}${right})`
  }
  if (node.kind !== 'BinaryOperationNode') return undefined
  const { leftOperand, operator, rightOperand } = node as BinaryOperationNode
  const column = columnOf(table, leftOperand)
  const name = (operator as OperatorNode).operator
  if (!column || !OPERATORS.has(name) || !ValueNode.is(rightOperand)) return undefined
  const { value, immediate } = rightOperand
  if (isFixed(value)) return `${column.index}${name}${value as boolean | null}${immediate ? '!' : ''}`
  if (immediate) return undefined
  values.push(value)
  return `${column.index}${name}?`
}

/** A query that has an outline, with a slot for each of its values. Adds what each is compared with to `comparisons`. */
export function withSlots(table: Table, query: SelectQueryNode, comparisons: Comparison[]): SelectQueryNode {
  const first = query.limit && query.orderBy && columnOf(table, query.orderBy.items[0].orderBy)
  const visit = (node: OperationNode): OperationNode => {
    if (node.kind === 'ParensNode') return { ...node, node: visit((node as ParensNode).node) } as ParensNode
    if (node.kind !== 'BinaryOperationNode') {
      return {
        ...node,
        left: visit((node as AndNode).left),
        right: visit((node as AndNode).right),
      } as AndNode
    }
    const operation = node as BinaryOperationNode
    if (isFixed((operation.rightOperand as ValueNode).value)) return node
    const column = columnOf(table, operation.leftOperand)!
    const { operator } = operation.operator as OperatorNode
    const slot = new Slot(
      comparisons.push({ column, equality: operator === '=', leadsOrder: column === first }) - 1,
    )
    return { ...operation, rightOperand: ValueNode.create(slot) } as BinaryOperationNode
  }
  const where = query.where && { ...query.where, where: visit(query.where.where) }
  const offset = query.offset && { ...query.offset, offset: ValueNode.create(new Slot(comparisons.length)) }
  return { ...query, where, offset }
}
