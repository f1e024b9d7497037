import { ReferenceNode, type OperationNode, type SelectQueryNode } from 'kysely'
import type { Comparison } from '../plans/plan.js'
import type { Namespace } from './namespace.js'

type Compared = Pick<Comparison, 'table' | 'column' | 'leadsOrder'>

/**
 * The stored column that one side of a comparison is. For any other expression, the tables that it may read. Undefined
 * if it may read a subquery, a `with` or a table outside the model, whose statistics are not known.
 */
export function comparedColumns(
  names: Namespace,
  node: OperationNode,
  query?: SelectQueryNode,
): Compared[] | undefined {
  const resolved = ReferenceNode.is(node) ? names.resolve(node) : undefined
  const table = resolved?.source.table
  if (!table) {
    const tables = [...names.sources.values()].map((source) => source.table)
    if (resolved || tables.includes(undefined)) return undefined
    return tables.map((it) => ({ table: it!, leadsOrder: false }))
  }
  const first = query?.limit && query.orderBy?.items[0].orderBy
  // The order may name an alias that several joined tables also have as a column, which `resolve` would refuse.
  const sortColumn =
    first && ReferenceNode.is(first) && (first.table || names.sources.size === 1) && names.resolve(first)
  return [
    {
      table,
      column: resolved.column,
      leadsOrder: Boolean(sortColumn && sortColumn.column === resolved.column),
    },
  ]
}
