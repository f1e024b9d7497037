import { InvalidArgumentError } from '../errors.js'
import { staleHistories } from '../history/enable.js'
import { historySessionOf } from '../history/session.js'
import { qualifiedName, type CatalogueTable, type TableName } from '../introspect/description.js'
import { inspect, type Inspection } from '../introspect/inspect.js'
import { Model, type Table } from '../schema/model.js'
import { checkOptions } from '../util/options.js'
import type { CheckOptions, Difference } from './check.js'
import { compareColumn, compareValues, MIGRATE, REGENERATE, type Finding } from './compare-column.js'
import { compareKeys } from './compare-keys.js'
import { urlFromEnvironment } from './environment.js'
import { camelCase, quote } from './names.js'

export async function compareDatabase(options: CheckOptions): Promise<Difference[]> {
  checkOptions('check', options, ['schema', 'url'])
  // Without a schema, a model is empty, and every database would pass.
  const model = new Model(options.schema ?? ({} as CheckOptions['schema']))
  const url = options.url ?? urlFromEnvironment([process.cwd()])
  if (url === undefined) {
    throw new InvalidArgumentError('There is no database to check. Give `url` (--url), or set DATABASE_URL.')
  }
  const tables = model.ids.map((id) => model.table(id))
  const schemas = [...new Set(tables.flatMap(({ schema }) => schema ?? []))]

  const differences = await inspect(url, schemas, async (database) => {
    const found: Difference[] = []
    for (const table of tables) found.push(...(await compareTable(model, table, database)))
    const histories = await database.read((ask, adapter) => staleHistories(historySessionOf(adapter, ask)))
    for (const stale of histories) {
      const [table, wrong] = [qualifiedName(stale), 'has history triggers that are missing or out of date']
      found.push(difference(table, ['error', `${wrong}. Call enableHistory for it again.`]))
    }
    return found
  })
  return differences.sort((a, b) => Number(a.severity === 'note') - Number(b.severity === 'note'))
}

function difference(table: string, [severity, text]: Finding, column?: string): Difference {
  if (column === undefined) return { severity, table, message: `${quote(table)} ${text}` }
  return { severity, table, column, message: `${quote(`${table}.${column}`)} ${text}` }
}

/** Chinook, for one, has `InvoiceLine` on one engine and `invoice_line` on the other. */
function missing(name: string, others: readonly { readonly name: string }[]): Finding {
  const near = others.find((it) => camelCase(it.name).toLowerCase() === camelCase(name).toLowerCase())
  return ['error', `is not in the database${near ? `, which has ${quote(near.name)}` : ''}. ${MIGRATE}`]
}

async function compareTable(model: Model, table: Table, database: Inspection): Promise<Difference[]> {
  const { catalogue, fold } = database
  const name = qualifiedName(table)
  const isIt = (other: TableName): boolean =>
    other.schema === table.schema && fold(other.name) === fold(table.name)
  const actual = catalogue.tables.find(isIt)
  const problem = (actual ?? catalogue.omitted.find(isIt))?.problem
  if (problem)
    return [
      difference(name, ['error', `cannot be read: ${problem}. Repair it, or exclude it in the config.`]),
    ]
  if (!actual)
    return [
      difference(
        name,
        missing(
          table.name,
          catalogue.tables.filter((it) => it.schema === table.schema),
        ),
      ),
    ]

  const found = [...compareSorts(table, actual), ...compareKeys(model, table, actual, fold)].map((it) =>
    difference(name, it),
  )
  for (const column of table.columns) {
    const other = actual.columns.find((it) => fold(it.name) === fold(column.name))
    const findings = other
      ? compareColumn(table, column, other, database.typed)
      : [missing(column.name, actual.columns)]
    if (other && findings.every(([severity]) => severity === 'note')) {
      findings.push(...(await compareValues(table, column, other, database)))
    }
    found.push(...findings.map((it) => difference(name, it, column.name)))
  }
  for (const column of actual.columns) {
    if (table.columns.some((it) => fold(it.name) === fold(column.name))) continue
    const required = !table.view && !column.nullable && !column.hasDefault && !column.readOnly
    const finding: Finding = required
      ? ['error', `is required, and not in the generated file, so no row can be created. ${REGENERATE}`]
      : ['note', 'is not in the generated file. To use it, run `kysely-store generate`.']
    found.push(difference(name, finding, column.name))
  }
  return found
}

function compareSorts(table: Table, actual: CatalogueTable): Finding[] {
  if (table.view === actual.view) return []
  return actual.view
    ? [['error', `is a view, and a table in the generated file. ${MIGRATE}`]]
    : [['note', 'is a table, and a view in the generated file. To write to it, run `kysely-store generate`.']]
}
