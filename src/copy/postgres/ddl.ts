import { InvalidArgumentError } from '../../errors.js'
import { quote } from '../../schema/model.js'
import { defaultOf, enumCheck, list, uniqueConstraints } from '../ddl.js'
import type { CopyColumn, CopyTable } from '../structure.js'

const MAX_NAME_BYTES = 63

export function createTable(table: CopyTable, sql: string): string {
  const { name, columns, primaryKey } = table
  const long = [name, ...columns.map((it) => it.name)].find((it) => Buffer.byteLength(it) > MAX_NAME_BYTES)
  if (long !== undefined) {
    throw new InvalidArgumentError(
      `Cannot create ${quote(name)}: PostgreSQL would cut the name ${quote(long)} at ${MAX_NAME_BYTES} bytes. ` +
        'Rename it in the source. Nothing was copied.',
      { table: name },
    )
  }
  const keys = [primaryKey ?? [], ...table.uniqueKeys].flat()
  const parts = [
    ...columns.map((column) => defineColumn(column, keys.includes(column.name))),
    ...(primaryKey ? [`primary key (${list(primaryKey)})`] : []),
    ...uniqueConstraints(table),
  ]
  return `create table ${sql} (${parts.join(', ')})`
}

function defineColumn(column: CopyColumn, inKey: boolean): string {
  const { name, typeName, type, auto, readOnly, nullable } = column
  const fallback = defaultOf(column)
  return [
    quote(name),
    // Only jsonb can be compared.
    (typeName === 'json' && inKey ? 'jsonb' : typeName) + (type.array ? '[]' : ''),
    auto && `generated ${readOnly ? 'always' : 'by default'} as identity`,
    !nullable && 'not null',
    fallback && `default ${fallback}`,
    enumCheck(column),
  ]
    .filter(Boolean)
    .join(' ')
}
