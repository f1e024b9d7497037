import { AddColumnNode, type ColumnDefinitionNode, type RootOperationNode } from 'kysely'
import { defaultsToNow, raw, textOf, withDefault } from '../ddl/fragments.js'
import { parseTypeName } from '../ddl/type-name.js'

const SQLITE_TYPES = new Map([
  ['blob', 'bytea'],
  ['datetime', 'timestamptz'],
])

const ZONELESS = new Set(['timestamp', 'date', 'time'])

/** Translates the types and defaults of a migration, so that it has the same effect on PostgreSQL as on SQLite. */
export function translateDdl(node: RootOperationNode): RootOperationNode {
  if (node.kind === 'CreateTableNode') return { ...node, columns: node.columns.map(translateColumn) }
  if (node.kind !== 'AlterTableNode' || !node.columnAlterations) return node
  return {
    ...node,
    columnAlterations: node.columnAlterations.map((change) =>
      AddColumnNode.is(change) ? { ...change, column: translateColumn(change.column) } : change,
    ),
  }
}

function translateColumn(column: ColumnDefinitionNode): ColumnDefinitionNode {
  const { name, size, rest } = parseTypeName(textOf(column.dataType))
  const postgresName = SQLITE_TYPES.get(name)
  if (postgresName && !rest.startsWith('.'))
    column = { ...column, dataType: raw(`${postgresName}${size} ${rest}`.trim()) }
  if (column.autoIncrement) {
    const generated = name.endsWith('serial')
      ? undefined
      : (column.generated ?? { kind: 'GeneratedNode' as const, byDefault: true, identity: true })
    column = { ...column, autoIncrement: false, generated }
  }
  if (!ZONELESS.has(name) || !defaultsToNow(column)) return column
  // A bare now() would fill these in the session's time zone, and they are read as UTC.
  const now = "(now() at time zone 'utc')"
  const midnight = name === 'timestamp' && /current_date/i.test(textOf(column.defaultTo!))
  return withDefault(column, midnight ? `(${now}::date)` : now)
}
