import {
  AliasNode,
  ColumnNode,
  IdentifierNode,
  ReferenceNode,
  TableNode,
  type JSONReferenceNode,
  type OperationNode,
} from 'kysely'
import type { Column, Table } from '../../schema/model.js'

/** A subquery that has a table's columns, and takes that table's name. */
export interface DerivedTable extends AliasNode {
  readonly table: Table
  /** Its rows may hold NULL where the table's cannot. */
  readonly optional?: boolean
}

export function derivedTable(table: Table, rows: OperationNode, optional = false): DerivedTable {
  return { ...AliasNode.create(rows, IdentifierNode.create(table.id)), table, optional }
}

export function referenceTo(table: Table, column: Column): ReferenceNode {
  return ReferenceNode.create(ColumnNode.create(column.field), TableNode.create(table.id))
}

/** The name of a table as the user wrote it. Kysely takes what precedes a dot for a schema. */
export function tableId({ table }: TableNode): string {
  return table.schema ? `${table.schema.name}.${table.identifier.name}` : table.identifier.name
}

export function aliasOf(node: AliasNode): string | undefined {
  return IdentifierNode.is(node.alias) ? node.alias.name : undefined
}

/** The operator that reads a field of JSON: `->` or `->>`. */
export function arrowOf({ traversal }: JSONReferenceNode): string | undefined {
  return (traversal.kind === 'JSONPathNode' ? traversal.inOperator : traversal.operator)?.operator
}

/** The nodes directly below a node. A user's values are none, even if they look like nodes. */
export function childrenOf(node: OperationNode): OperationNode[] {
  if (node.kind === 'ValueNode' || node.kind === 'PrimitiveValueListNode') return []
  return (Object.values(node) as unknown[]).flat().filter(isNode)
}

const isNode = (part: unknown): part is OperationNode =>
  (part as Partial<OperationNode> | undefined)?.kind !== undefined

/** Searches a tree, or lists of trees. It does not look at or below a node that it `skips`. */
export function someNode(
  part: unknown,
  test: (node: OperationNode) => boolean,
  skips?: (node: OperationNode) => boolean,
): boolean {
  if (Array.isArray(part)) return part.some((item) => someNode(item, test, skips))
  return isNode(part) && !skips?.(part) && (test(part) || someNode(childrenOf(part), test, skips))
}
