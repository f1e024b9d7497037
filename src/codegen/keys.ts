import { qualifiedName, type CatalogueTable } from '../introspect/description.js'
import { assertColumn } from './columns.js'
import type { Warn } from './model.js'
import { byCodePoint, displayName } from './names.js'

type Columns = readonly string[]

const sameSet = (a: Columns, b: Columns): boolean =>
  a.length === b.length && a.every((name) => b.includes(name))

/** The table's key, empty if it has none, and its other unique keys, in the database's names. */
export function chooseKeys(
  table: CatalogueTable,
  configured: Columns | undefined,
  warn: Warn,
): { key: Columns; unique: Columns[] } {
  for (const name of configured ?? []) assertColumn(table, 'key', name)
  // Sorted by their columns, as neither the names of indexes nor their order is the same on two databases.
  const uniques = table.uniqueKeys
    .toSorted((a, b) => a.length - b.length || byCodePoint(a.join('\0'), b.join('\0')))
    .filter((columns, at, all) => all.findIndex((other) => sameSet(other, columns)) === at)
  const candidates = uniques.filter((columns) =>
    table.columns.every(({ name, nullable }) => !nullable || !columns.includes(name)),
  )
  const preferred = configured && candidates.find((columns) => sameSet(columns, configured))
  const key = table.primaryKey ?? preferred ?? candidates.at(0) ?? configured ?? []
  if (configured && !sameSet(key, configured)) {
    warn(
      `The config's \`key\` for ${displayName(qualifiedName(table))} is ignored, as the table has the key ` +
        `${key.map(displayName).join(', ')}. Remove the setting.`,
    )
  }
  return { key, unique: uniques.filter((columns) => !sameSet(columns, key)) }
}
