import {
  AliasNode,
  ColumnNode,
  ReferenceNode,
  type OperationNode,
  type OrderByItemNode,
  type SelectQueryNode,
} from 'kysely'
import { quote } from '../../schema/model.js'
import type { Compiler } from './compiler.js'
import type { Namespace } from './namespace.js'
import { aliasOf } from './nodes.js'
import { CONDITION, typeOf } from './type-of.js'

/** Writes one item of an `order by` so that values sort by their kind, and NULLs as on PostgreSQL. */
export function orderItemSql(compiler: Compiler, item: OrderByItemNode, query?: SelectQueryNode): string {
  const { orderBy, collation, direction, nulls } = item
  const { names, syntax } = compiler
  const name = bareName(orderBy)
  const selected = name === undefined ? undefined : selectedAs(name, names, query)
  const compound = query?.setOperations !== undefined
  const type = compound ? undefined : typeOf(selected ?? orderBy, names)
  const comparable = (sql: string): string =>
    type && type !== CONDITION && type.kind !== 'json' ? syntax.comparable(type, sql) : sql

  let sql: string
  if (name !== undefined && compound) sql = quote(name)
  else if (!selected || !AliasNode.is(selected)) sql = comparable(compiler.text(selected ?? orderBy))
  // `order by` accepts an alias only on its own, not inside an expression.
  else
    sql =
      comparable('') === '' ? quote(name!) : comparable(compiler.text(compiler.subexpression(selected.node)))
  if (collation) sql += ` ${compiler.text(collation)}`
  if (direction) sql += ` ${compiler.text(direction)}`
  if (nulls) return `${sql} nulls ${nulls}`

  const resolved = !selected && !compound && ReferenceNode.is(orderBy) ? names.resolve(orderBy) : undefined
  if (resolved && !resolved.column.nullable && !resolved.source.optional) return sql
  // Raw SQL may bring its own direction, or a whole list.
  if (/\bnulls\s+(first|last)\s*$/i.test(sql)) return sql
  return sql + compiler.nullOrder(/\bdesc\s*$/i.test(sql))
}

function bareName(node: OperationNode): string | undefined {
  return ReferenceNode.is(node) && !node.table && ColumnNode.is(node.column)
    ? node.column.column.name
    : undefined
}

/** The selection that gives a result column this name. */
function selectedAs(name: string, names: Namespace, query?: SelectQueryNode): OperationNode | undefined {
  return query?.selections?.find(({ selection }) =>
    AliasNode.is(selection)
      ? aliasOf(selection) === name
      : ReferenceNode.is(selection) && selection.table && names.resolve(selection)?.column.field === name,
  )?.selection
}
