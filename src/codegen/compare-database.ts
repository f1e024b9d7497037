import { InvalidArgumentError } from '../errors.js'
import { historyProblems } from '../history/problems.js'
import { historySessionOf } from '../history/session.js'
import { qualifiedName, type CatalogueTable, type TableName } from '../introspect/description.js'
import { inspect, type Inspection } from '../introspect/inspect.js'
import { Model, type Table } from '../schema/model.js'
import type { Schema } from '../schema/schema.js'
import { checkOptions } from '../util/options.js'
import { compareColumn, compareValues } from './compare-column.js'
import { compareKeys } from './compare-keys.js'
import { MIGRATE, REGENERATE, type Difference, type Finding } from './difference.js'
import { urlFromEnvironment } from './environment.js'
import { camelCase, displayName } from './names.js'

/**
 * What to compare.
 *
 * @example
 * const options: CheckOptions = { schema, url: 'postgres://localhost/app' }
 */
export interface CheckOptions {
  /** The `schema` that the generated file exports. */
  readonly schema: Schema
  /** A file path, `sqlite:…`, `file:…` or `postgres(ql)://…`. Default: `DATABASE_URL`, also from `.env`. */
  readonly url?: string
}

export async function compareDatabase(options: CheckOptions): Promise<Difference[]> {
  checkOptions('check', options, ['schema', 'url'])
  // `Model` treats `undefined` as an empty schema, which every database would pass. `{}` makes it throw instead.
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
    const problems = await database.read((ask, adapter) => historyProblems(historySessionOf(adapter, ask)))
    for (const { table, severity, text } of problems)
      found.push(difference(qualifiedName(table), [severity, text]))
    return found
  })
  return differences.sort((a, b) => Number(a.severity === 'note') - Number(b.severity === 'note'))
}

function difference(table: string, [severity, text]: Finding, column?: string): Difference {
  if (column === undefined) return { severity, table, message: `${displayName(table)} ${text}` }
  return { severity, table, column, message: `${displayName(`${table}.${column}`)} ${text}` }
}

/** Suggests a name that differs only in case style, such as `invoice_line` for `InvoiceLine`. */
function notInDatabase(name: string, others: readonly { readonly name: string }[]): Finding {
  const near = others.find((it) => camelCase(it.name).toLowerCase() === camelCase(name).toLowerCase())
  return ['error', `is not in the database${near ? `, which has ${displayName(near.name)}` : ''}. ${MIGRATE}`]
}

async function compareTable(model: Model, table: Table, database: Inspection): Promise<Difference[]> {
  const { catalogue, fold } = database
  const name = qualifiedName(table)
  const isThisTable = (other: TableName): boolean =>
    other.schema === table.schema && fold(other.name) === fold(table.name)
  const actual = catalogue.tables.find(isThisTable)
  const problem = (actual ?? catalogue.omitted.find(isThisTable))?.problem
  if (problem)
    return [
      difference(name, ['error', `cannot be read: ${problem}. Repair it, or exclude it in the config.`]),
    ]
  if (!actual)
    return [
      difference(
        name,
        notInDatabase(
          table.name,
          catalogue.tables.filter((it) => it.schema === table.schema),
        ),
      ),
    ]

  const found = [...compareTableOrView(table, actual), ...compareKeys(model, table, actual, fold)].map((it) =>
    difference(name, it),
  )
  for (const column of table.columns) {
    const other = actual.columns.find((it) => fold(it.name) === fold(column.name))
    const findings = other
      ? compareColumn(table, column, other, database.typed)
      : [notInDatabase(column.name, actual.columns)]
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

function compareTableOrView(table: Table, actual: CatalogueTable): Finding[] {
  if (table.view === actual.view) return []
  return actual.view
    ? [['error', `is a view, and a table in the generated file. ${MIGRATE}`]]
    : [['note', 'is a table, and a view in the generated file. To write to it, run `kysely-store generate`.']]
}
