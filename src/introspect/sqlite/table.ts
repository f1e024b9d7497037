import { typeOfDeclared } from '../../engine/sqlite/declared-type.js'
import type { CatalogueColumn, CatalogueTable, ForeignKey } from '../description.js'
import { allowedValues } from '../enum-check.js'
import { readDefault } from './default.js'
import type { ColumnRow, ForeignKeyRow, RawTable } from './rows.js'
import { foldName, readTextFacts } from './text.js'

/** A column that has nothing but a name and a declared type. */
export function plainColumn(name: string, declared: string): CatalogueColumn {
  const type = typeOfDeclared(declared)
  return {
    name,
    declared,
    type: type ?? { kind: 'text' },
    unrecognized: type === undefined,
    int8: /\b(big ?int|int8)\b/i.test(declared),
    nullable: true,
    hasDefault: false,
    auto: false,
    readOnly: false,
  }
}

export function describeTable(table: RawTable, tables: ReadonlyMap<string, RawTable>): CatalogueTable {
  const { enums, identity, autoincrement } = readTextFacts(table.sql)
  const primaryKey = primaryKeyOf(table)
  // Every primary key has an index, except one that is an alias of the row id.
  const rowId = primaryKey.length === 1 && !table.indexes.some(({ origin }) => origin === 'pk')

  const describeColumn = (row: ColumnRow): CatalogueColumn => {
    const column = plainColumn(row.name, row.type)
    const checks = column.type.kind === 'text' ? enums.filter((it) => it.column === foldName(row.name)) : []
    const auto = rowId && row.pk > 0
    return {
      ...column,
      type: { ...column.type, values: allowedValues(checks) },
      unrecognized: column.unrecognized && checks.length === 0,
      int8: column.int8 || (auto && identity?.int8 === true),
      nullable: !row.notnull && !auto,
      hasDefault: auto || (row.dflt_value !== null && !/^null$/i.test(row.dflt_value)),
      default: auto || row.dflt_value === null ? undefined : readDefault(row.dflt_value),
      auto,
      readOnly: row.hidden > 1 || (auto && identity?.always === true),
    }
  }

  return {
    name: table.name,
    view: false,
    columns: table.columns.map(describeColumn),
    primaryKey: primaryKey.length > 0 ? primaryKey : undefined,
    reusesKeys: rowId && !autoincrement,
    uniqueKeys: table.indexes
      .filter(({ origin }) => origin !== 'pk')
      .map(({ columns }) => JSON.parse(columns) as (string | null)[])
      .filter((columns): columns is string[] => !columns.includes(null)),
    foreignKeys: table.foreignKeys.flatMap((row) => resolveForeignKey(row, tables) ?? []),
  }
}

function primaryKeyOf({ columns }: RawTable): string[] {
  return columns
    .filter(({ pk }) => pk > 0)
    .sort((a, b) => a.pk - b.pk)
    .map(({ name }) => name)
}

/** SQLite keeps a reference as it was written: in any case, and even if there is no such table or column. */
function resolveForeignKey(
  row: ForeignKeyRow,
  tables: ReadonlyMap<string, RawTable>,
): ForeignKey | undefined {
  const parent = tables.get(foldName(row.parent))
  if (!parent) return undefined
  const columns = JSON.parse(row.columns) as string[]
  const written = JSON.parse(row.references) as string[] | null[]
  const references =
    written[0] === null
      ? primaryKeyOf(parent)
      : written.flatMap(
          (to) => parent.columns.find(({ name }) => foldName(name) === foldName(to ?? ''))?.name ?? [],
        )
  return references.length === columns.length
    ? { columns, table: { name: parent.name }, references }
    : undefined
}
