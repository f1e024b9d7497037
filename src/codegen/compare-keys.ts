import type { CatalogueTable } from '../introspect/description.js'
import { columnsOf, type Column, type Model, type Table } from '../schema/model.js'
import { MIGRATE, type Finding } from './difference.js'
import { displayName } from './names.js'

type Names = readonly string[]

const namesOf = (columns: readonly Column[]): Names => columns.map(({ name }) => name)
const displayList = (names: Names): string => `(${names.map(displayName).join(', ')})`

export function compareKeys(
  model: Model,
  table: Table,
  actual: CatalogueTable,
  fold: (name: string) => string,
): Finding[] {
  if (table.view || actual.view) return []
  const same = (a: Names, b: Names): boolean =>
    a.length === b.length && a.every((name) => b.some((it) => fold(it) === fold(name)))
  const has = (keys: readonly Names[], key: Names): boolean => keys.some((it) => same(it, key))
  const { keyConfigured, unique = [], relations = {} } = table.definition
  const key = namesOf(table.key)
  const uniques = unique.map((fields) => namesOf(columnsOf(table, fields)))
  const enforced = [...(actual.primaryKey ? [actual.primaryKey] : []), ...actual.uniqueKeys]
  const findings: Finding[] = []

  if (key.length > 0 && !keyConfigured && !has(enforced, key)) {
    const actualKey = actual.primaryKey ? `the key ${displayList(actual.primaryKey)}` : 'no primary key'
    findings.push([
      'error',
      `has ${actualKey}, and the generated file expects ${displayList(key)}. ${MIGRATE}`,
    ])
  }
  for (const names of uniques.filter((it) => !has(enforced, it))) {
    findings.push([
      'error',
      `has no unique key ${displayList(names)}, which the generated file relies on. ${MIGRATE}`,
    ])
  }
  // A changed primary key was reported above, so it is not reported again as an extra unique key.
  const reported = findings.length > 0 && actual.primaryKey ? [actual.primaryKey] : []
  for (const [at, names] of enforced.entries()) {
    if (has([key, ...uniques, ...reported, ...enforced.slice(0, at)], names)) continue
    findings.push([
      'note',
      `has the unique key ${displayList(names)}, which the generated file lacks. To use it, run \`kysely-store generate\`.`,
    ])
  }
  if (table.version && actual.reusesKeys && same(key, actual.primaryKey!)) {
    findings.push([
      'note',
      "has a version column, and a key without autoincrement. SQLite may give a deleted row's key to a new row, " +
        'which an entity of the old row can then overwrite. Declare the key `integer primary key autoincrement`.',
    ])
  }
  for (const name of Object.keys(relations)) {
    const { many, columns, table: parent } = model.relation(table, name)!
    const hasForeignKey = actual.foreignKeys.some(
      (it) => fold(it.table.name) === fold(parent.name) && same(it.columns, namesOf(columns)),
    )
    if (many || hasForeignKey) continue
    findings.push([
      'note',
      `has no foreign key ${displayList(namesOf(columns))} to ${displayName(parent.name)}. ` +
        `The relation ${displayName(name)} works without it; add it to keep out orphans.`,
    ])
  }
  return findings
}
