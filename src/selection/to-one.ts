import {
  AndNode,
  BinaryOperationNode,
  ParensNode,
  ReferenceNode,
  TableNode,
  ValueNode,
  type OperationNode,
  type SelectQueryNode,
} from 'kysely'
import { Namespace, type Source } from '../engine/compiler/namespace.js'
import { operatorOf } from '../engine/compiler/type-of.js'
import { columnsOf, type Column, type Model, type Table } from '../schema/model.js'

/** A constraint keeps the table's key unique. The key of a view, or one from the config, is only a claim. */
export const hasEnforcedKey = ({ key, view, definition }: Table): boolean =>
  key.length > 0 && !view && !definition.keyConfigured

/** Whether each of the query's joins is sure to find one row at most, so that no row of the table repeats. */
export function joinsToOne(model: Model, table: Table, query: SelectQueryNode, inPast: boolean): boolean {
  const { joins = [] } = query
  const names = new Namespace(model).enter({ with: query.with, tables: [TableNode.create(table.id)], joins })
  const sources = [...names.sources.values()]
  const resolve = (node: OperationNode) =>
    ReferenceNode.is(node) && node.table ? names.resolve(node) : undefined

  /** The column of `joined` that `subject = other` limits to one value. */
  const fixedBy = (joined: Source, subject: OperationNode, other: OperationNode): Column | undefined => {
    const own = resolve(subject)
    if (own?.source !== joined || !comparesExactly(own.column)) return undefined
    if (ValueNode.is(other)) return own.column
    const theirs = resolve(other)
    const isEarlier = theirs && sources.indexOf(theirs.source) < sources.indexOf(joined)
    return isEarlier && compareAlike(own.column, theirs.column) ? own.column : undefined
  }

  return joins.every(({ joinType, table: node, on }) => {
    const joined = names.sources.get(node)!
    if (!joined.table || !on || (joinType !== 'InnerJoin' && joinType !== 'LeftJoin')) return false
    const fixed = equalitiesIn(on.on)?.map(([a, b]) => fixedBy(joined, a, b) ?? fixedBy(joined, b, a)) ?? []
    return uniqueKeysOf(joined.table, inPast).some((key) => key.every((column) => fixed.includes(column)))
  })
}

/** Rows of the past may predate a unique key. */
function uniqueKeysOf(table: Table, inPast: boolean): (readonly Column[])[] {
  const others = inPast ? [] : (table.definition.unique ?? []).map((fields) => columnsOf(table, fields))
  return hasEnforcedKey(table) ? [table.key, ...others] : others
}

/** The operands of each `=` in a conjunction. Undefined if it may hold an `or` that has no parentheses. */
function equalitiesIn(node: OperationNode): [OperationNode, OperationNode][] | undefined {
  if (ParensNode.is(node)) return equalitiesIn(node.node) ?? []
  if (AndNode.is(node)) {
    const [left, right] = [equalitiesIn(node.left), equalitiesIn(node.right)]
    return left && right && [...left, ...right]
  }
  if (!BinaryOperationNode.is(node)) return undefined
  const { leftOperand, operator, rightOperand } = node
  if ([leftOperand, operator, rightOperand].some(({ kind }) => kind === 'RawNode')) return undefined
  return operatorOf(node) === '=' ? [[leftOperand, rightOperand]] : []
}

const EXACT_KINDS = new Set(['integer', 'bigint', 'uuid', 'text', 'date', 'bytes'])

/** The column is compared as it is stored and indexed, with no conversion. */
export const comparesExactly = ({ kind, array, configured }: Column): boolean =>
  EXACT_KINDS.has(kind) && !array && !configured

const isWhole = ({ kind }: Column): boolean => kind === 'integer' || kind === 'bigint'

/** Text is left out: the other column's collation, which the generated file lacks, may equate two keys. */
const compareAlike = (own: Column, other: Column): boolean =>
  comparesExactly(other) && (isWhole(own) ? isWhole(other) : own.kind === other.kind && own.kind !== 'text')
