import {
  CommonTableExpressionNameNode,
  CommonTableExpressionNode,
  OrderByItemNode,
  ReferenceNode,
  TableNode,
  WithNode,
  type OperationNode,
  type SelectQueryNode,
} from 'kysely'
import { fragment } from '../engine/compiler/fragment.js'
import { Namespace } from '../engine/compiler/namespace.js'
import { derivedTable, referenceTo } from '../engine/compiler/nodes.js'
import { InvalidArgumentError } from '../errors.js'
import { quote, type Column, type Model, type Table } from '../schema/model.js'
import { POSITION, type SelectionTemplate } from './selection.js'

const NUMBERED = 'kysely_store_numbered'

/** The table that a selection is on, as its statement names it. */
export interface RootTable {
  readonly table: Table
  readonly from: OperationNode
  /** The columns that tell its rows apart. */
  readonly identity: readonly Column[]
  /** The table has no key, so a stable order must sort by all its columns. */
  readonly byValue?: boolean
  /** What the outermost statement must define for `from`. */
  readonly with?: WithNode
}

/** With `identified`, the statement must tell rows apart even if the table has no key. */
export function rootOf(
  { table, filters, deleted, virtualRows, query, match }: SelectionTemplate,
  identified: boolean,
): RootTable {
  if (virtualRows) return { table, from: derivedTable(table, virtualRows, true), identity: [POSITION] }
  const keys = !query && match?.columns === table.key ? match.keys : undefined
  const rows = filters.visibleRows(table, deleted, filters.sourceOf(table, keys))
  const stored = rows ?? fragment((compiler) => compiler.tableSql(table))
  if (table.key.length > 0 || !identified) {
    // By its plain name, the table would get the filters of joined tables.
    const from =
      rows || filters.rowsOf(table)
        ? derivedTable(table, stored, filters.showsPast)
        : TableNode.create(table.id)
    return { table, from, identity: table.key, byValue: table.key.length === 0 }
  }
  // Materialized, so that every mention sees the same numbers.
  const numbered = fragment(
    (compiler) =>
      `(select *, row_number() over () as ${POSITION.sql} from ${compiler.text(stored)} as ${table.alias})`,
  )
  const definition = CommonTableExpressionNode.create(
    CommonTableExpressionNameNode.create(NUMBERED),
    numbered,
  )
  return {
    table,
    from: derivedTable(
      table,
      fragment(() => quote(NUMBERED)),
    ),
    identity: [POSITION],
    byValue: true,
    with: WithNode.create({ ...definition, materialized: true }),
  }
}

/** Returns a function that tells which column of the root table an expression refers to, if any. */
export function ownColumns(
  model: Model,
  table: Table,
  query: SelectQueryNode,
): (node: OperationNode) => Column | undefined {
  const from = TableNode.create(table.id)
  const names = new Namespace(model).enter({ with: query.with, tables: [from], joins: query.joins })
  return (node) => {
    if (!ReferenceNode.is(node)) return undefined
    const name = !node.table && node.column.kind === 'ColumnNode' ? node.column.column.name : undefined
    const meant = (name !== undefined && selected(query, name)) || node
    const resolved = ReferenceNode.is(meant) ? names.resolve(meant) : undefined
    return resolved?.source === names.sources.get(from) ? resolved?.column : undefined
  }
}

/** The expression that the query's own `select` lists under this name. */
function selected({ selections = [] }: SelectQueryNode, name: string): OperationNode | undefined {
  for (const { selection } of selections) {
    const { alias, node, column } = selection as Partial<{
      alias: object
      node: OperationNode
      column: object
    }>
    if ((alias as { name?: string } | undefined)?.name === name) return node
    if ((column as { column?: { name?: string } } | undefined)?.column?.name === name) return selection
  }
  return undefined
}

export function requireGroupedByKey(
  table: Table,
  { groupBy }: SelectQueryNode,
  own: (node: OperationNode) => Column | undefined,
): void {
  const grouped = groupBy?.items.map((item) => own(item.groupBy)) ?? []
  if (table.key.length > 0 && table.key.every((column) => grouped.includes(column))) return
  throw new InvalidArgumentError(
    `A query selects entities, so with groupBy or having it must group by the key of ${quote(table.id)}. ` +
      'For other groups, use a subquery or `store.db`.',
  )
}

export const columnNode = (table: Table, column: Column): OperationNode =>
  column === POSITION ? fragment(() => `${table.alias}.${column.sql}`) : referenceTo(table, column)

/** The sort columns that break ties: the key, or else every sortable column. */
export function tieBreakers(
  { table, identity, byValue }: RootTable,
  ordered: readonly (Column | undefined)[],
): OrderByItemNode[] {
  const sortable = byValue ? table.columns.filter(({ kind }) => kind !== 'json' && kind !== 'unknown') : []
  const columns = [...sortable, ...identity]
  return columns
    .filter((column) => !ordered.includes(column))
    .map((column) =>
      // Types that the generator reads as text, such as xml, may have no order of their own.
      byValue && column.kind === 'text'
        ? fragment(() => `cast(${table.alias}.${column.sql} as text)`)
        : columnNode(table, column),
    )
    .map((node) => OrderByItemNode.create(node))
}
