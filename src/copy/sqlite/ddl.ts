import { ColumnDefinitionNode } from 'kysely'
import { raw, textOf, withDefault } from '../../engine/ddl/fragments.js'
import { translateColumn } from '../../engine/sqlite/ddl/column.js'
import { quote } from '../../schema/model.js'
import { defaultOf, enumCheck, foreignKey, list, uniqueConstraints } from '../ddl.js'
import type { AddNote } from '../endpoint.js'
import type { CopyColumn, CopyTable } from '../structure.js'
import { fromField } from './writing.js'

/** The `create table` statement that `migrate` would run for this table. */
export function createTable(table: CopyTable, note: AddNote): string {
  const { name, columns, primaryKey = [], foreignKeys } = table
  const parts = [
    ...columns.map((column) => defineColumn(table, column, note)),
    ...(primaryKey.length > 1 ? [`primary key (${list(primaryKey)})`] : []),
    ...uniqueConstraints(table),
    ...foreignKeys.map((reference) => foreignKey(reference, quote(reference.table))),
  ]
  return `create table ${quote(name)} (\n  ${parts.join(',\n  ')}\n)`
}

function defineColumn(table: CopyTable, column: CopyColumn, note: AddNote): string {
  const { name, type, auto, readOnly, nullable } = column
  const primaryKey = table.primaryKey?.length === 1 && table.primaryKey[0] === name
  if (auto && !primaryKey) {
    note(
      `Left out the numbering of ${quote(table.name)}.${quote(name)}: SQLite numbers only a whole primary key.`,
    )
  }
  const check = enumCheck(column)
  const node: ColumnDefinitionNode = {
    ...ColumnDefinitionNode.create(name, raw(type.array ? 'jsonb' : column.typeName)),
    primaryKey,
    notNull: !nullable,
    generated: auto && primaryKey ? { kind: 'GeneratedNode', identity: true, always: readOnly } : undefined,
    endModifiers: check ? [raw(check)] : undefined,
  }
  const defaultSql = defaultOf(type.array ? withJsonDefault(column) : column)
  return textOf(translateColumn(quote(table.name), defaultSql ? withDefault(node, defaultSql) : node))
}

function withJsonDefault(column: CopyColumn): CopyColumn {
  const { portableDefault: it, type } = column
  if (typeof it !== 'object') return column
  const json: CopyColumn = { ...column, type: { kind: 'json' } }
  return { ...json, portableDefault: { constant: fromField({ column: json, type })(it.constant) as string } }
}
