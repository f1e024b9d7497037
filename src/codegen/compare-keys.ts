import type { CatalogueTable } from '../introspect/description.js'
import { columnsOf, type Column, type Model, type Table } from '../schema/model.js'
import { MIGRATE, type Finding } from './compare-column.js'
import { quote } from './names.js'

type Names = readonly string[]

const namesOf = (columns: readonly Column[]): Names => columns.map(({ name }) => name)
const shown = (names: Names): string => `(${names.map(quote).join(', ')})`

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
    const own = actual.primaryKey ? `the key ${shown(actual.primaryKey)}` : 'no primary key'
    findings.push(['error', `has ${own}, and the generated file expects ${shown(key)}. ${MIGRATE}`])
  }
  for (const names of uniques.filter((it) => !has(enforced, it))) {
    findings.push([
      'error',
      `has no unique key ${shown(names)}, which the generated file relies on. ${MIGRATE}`,
    ])
  }
  // A changed primary key has been told of above.
  const told = findings.length > 0 && actual.primaryKey ? [actual.primaryKey] : []
  for (const [at, names] of enforced.entries()) {
    if (has([key, ...uniques, ...told, ...enforced.slice(0, at)], names)) continue
    findings.push([
      'note',
      `has the unique key ${shown(names)}, which the generated file lacks. To use it, run \`kysely-store generate\`.`,
    ])
  }
  for (const name of Object.keys(relations)) {
    const { many, columns, table: parent } = model.relation(table, name)!
    const isKept = actual.foreignKeys.some(
      (it) => fold(it.table.name) === fold(parent.name) && same(it.columns, namesOf(columns)),
    )
    if (many || isKept) continue
    findings.push([
      'note',
      `has no foreign key ${shown(namesOf(columns))} to ${quote(parent.name)}. ` +
        `The relation ${quote(name)} works without it; add it to keep out orphans.`,
    ])
  }
  return findings
}
