import { InvalidArgumentError } from '../../errors.js'
import { quote, type Column, type Model, type Table } from '../../schema/model.js'
import { SCHEMA_FORMAT, type ColumnSchema, type Schema, type TableSchema } from '../../schema/schema.js'
import { FLAG } from './flag.js'

export function checkKeepsItems(table: Table): void {
  const problem = table.view
    ? 'is a view'
    : table.key.some(isComputed)
      ? 'has a key that only the database can compute'
      : table.fields.has(FLAG) && `has a column named ${FLAG}`
  if (!problem) return
  throw new InvalidArgumentError(
    `${quote(table.id)} ${problem}, so it cannot keep transient items. Leave out \`transient\`.`,
    { table: table.id },
  )
}

export const isComputed = ({ readOnly, auto }: ColumnSchema): boolean => Boolean(readOnly && !auto)

/** The schema as it is in memory. A table that keeps no items is there as an empty view, so queries can name it. */
export function schemaOfItems(model: Model, keepsItems: (table: Table) => boolean): Schema {
  const tableName = distinctNames()
  const tables = model.ids.map((id): [string, TableSchema] => {
    const table = model.table(id)
    const columnName = distinctNames()
    const columns = table.columns.map((it) => [
      it.field,
      { ...inMemory(table, it), name: columnName(it.name) },
    ])
    return [
      id,
      {
        ...table.definition,
        name: tableName(table.name),
        schema: undefined,
        view: !keepsItems(table),
        columns: Object.fromEntries(columns) as TableSchema['columns'],
      },
    ]
  })
  return { format: SCHEMA_FORMAT, tables: Object.fromEntries(tables) }
}

/** A column as it is in memory, with substitutes for defaults that only the database can compute. */
function inMemory(table: Table, column: Column): ColumnSchema {
  const schema = table.definition.columns[column.field]
  if (isComputed(column)) return { ...schema, nullable: true }
  if (!column.hasDefault || column.auto || column.default !== undefined || column.defaultFrom) return schema
  const { kind, array } = column
  if (kind === 'uuid' && !array && !column.nullable) return { ...schema, defaultFrom: 'uuid' }
  if ((kind === 'integer' || kind === 'bigint') && !array && table.key.includes(column))
    return { ...schema, auto: true }
  return { ...schema, hasDefault: false }
}

/** In memory, all tables share one schema, names ignore case, and one prefix is reserved. */
function distinctNames(): (wanted: string) => string {
  const taken = new Set<string>()
  return (wanted) => {
    let name = wanted
    while (taken.has(name.toLowerCase()) || /^sqlite_/i.test(name)) name = `_${name}`
    taken.add(name.toLowerCase())
    return name
  }
}
