import { ColumnNode, isOperationNodeSource, RawNode, SelectQueryNode, type OperationNode } from 'kysely'
import { someNode } from '../../engine/compiler/nodes.js'
import { InvalidArgumentError } from '../../errors.js'
import { quote, type Table } from '../../schema/model.js'
import { isComputed } from './schema.js'

/**
 * A scope as it applies to a table in memory. One that depends on what only the database knows is refused: `not
 * exists` or `is null` would hold for every tenant there, and a made-up parent item could claim another's children.
 */
export function scopeOfItems(table: Table, scope: unknown): unknown {
  if (table.view) return scope
  return (eb: unknown) => {
    const built: unknown = typeof scope === 'function' ? scope(eb) : scope
    if (
      !isOperationNodeSource(built) ||
      !someNode(built.toOperationNode(), (node) => needsDatabase(table, node))
    )
      return built
    throw new InvalidArgumentError(
      `The scope of ${quote(table.id)} has a subquery or a computed column, so only the database can decide it, and ` +
        "transient items never go there. Scope them by their own values, as in eb('team_id', 'in', teamIds).",
      { table: table.id },
    )
  }
}

function needsDatabase(table: Table, node: OperationNode): boolean {
  if (SelectQueryNode.is(node) && node.from) return true
  if (RawNode.is(node) && node.sqlFragments.some((sql) => /\bselect\b/i.test(sql))) return true
  const column = ColumnNode.is(node) && table.fields.get(node.column.name)
  return column ? isComputed(column) : false
}
