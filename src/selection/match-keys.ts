import { identityOf, keyOfEntity } from '../engine/keys.js'
import type { Column } from '../schema/model.js'
import type { Entity, KeyValue } from '../schema/values.js'

/** An identity that ignores case and trailing spaces, as a NOCASE collation and `char(n)` do. */
export const looseIdentityOf = (key: KeyValue): string =>
  String(identityOf(key))
    .toLowerCase()
    .replace(/ +(?=\0|$)/g, '')

/** For each key, its row among those that the database found for the keys. */
export function rowsByKey(
  columns: readonly Column[],
  keys: readonly KeyValue[],
  rows: readonly Entity[],
): (Entity | undefined)[] {
  const byKey = new Map<unknown, Entity>()
  for (const row of rows) byKey.set(identityOf(keyOfEntity(columns, row)), row)
  const paired = keys.map((key) => byKey.get(identityOf(key)))
  if (!paired.includes(undefined) || !columns.some(({ kind }) => kind === 'text')) return paired
  // A row that equals no key exactly must have matched through the column's collation.
  const claimed = new Set(paired)
  const others = new Map(
    rows.filter((row) => !claimed.has(row)).map((row) => [looseIdentityOf(keyOfEntity(columns, row)), row]),
  )
  return others.size === 0 ? paired : paired.map((row, i) => row ?? others.get(looseIdentityOf(keys[i])))
}

/** The rows in the order of the keys, each once. */
export function inOrderOf(columns: readonly Column[], keys: readonly KeyValue[], rows: Entity[]): Entity[] {
  if (rows.length < 2) return rows
  if (columns.length === 1 && rows.length === keys.length) {
    const { field } = columns[0]
    if (rows.every((row, i) => row[field] === keys[i])) return rows
  }
  const ordered = new Set(rowsByKey(columns, keys, rows))
  ordered.delete(undefined)
  if (ordered.size < rows.length) for (const row of rows) ordered.add(row)
  return [...ordered] as Entity[]
}
