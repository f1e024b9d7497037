import { InvalidArgumentError } from '../errors.js'
import { qualifiedName, type CatalogueTable } from '../introspect/description.js'
import { assertColumn } from './columns.js'
import type { Config, Conventions } from './config.js'
import type { ColumnModel, TableModel, Warn } from './model.js'
import { displayName, getOwn } from './names.js'

type Convention = keyof Conventions
type ConventionFields = { [Name in Convention]?: string }

const CONVENTIONS: readonly Convention[] = ['version', 'createdAt', 'updatedAt', 'deletedAt']

/** The fields that the store maintains in this table. */
export function applyConventions(
  table: CatalogueTable,
  columns: readonly ColumnModel[],
  key: readonly string[],
  config: Config,
): ConventionFields {
  const tableName = qualifiedName(table)
  const fields: ConventionFields = {}
  for (const convention of CONVENTIONS) {
    const specific = getOwn(config.tables, tableName)?.[convention]
    if (specific) assertColumn(table, convention, specific)
    const name = specific ?? (table.view ? undefined : config.conventions?.[convention])
    const column = columns.find((it) => it.name === name)
    if (!column) continue
    const problem = Object.values(fields).includes(column.field)
      ? 'it already serves another convention. Name another column'
      : whyUnsuitable(convention, column, key.includes(column.name))
    if (problem) {
      throw new InvalidArgumentError(
        `${displayName(`${tableName}.${column.name}`)} cannot be the \`${convention}\` column: ${problem}, ` +
          `or set \`${convention}: false\` for this table.`,
      )
    }
    fields[convention] = column.field
  }
  return fields
}

function whyUnsuitable(convention: Convention, { schema }: ColumnModel, inKey: boolean): string | undefined {
  const kinds = convention === 'version' ? ['integer', 'bigint'] : ['timestamp']
  if (schema.array || !kinds.includes(schema.kind)) {
    const kind = schema.kind + (schema.array ? '[]' : '')
    return `its kind is ${kind}, not ${kinds.join(' or ')}. Set its kind in \`columns\``
  }
  if (schema.readOnly) return 'the database computes it. Name another column'
  // A key must not change, and the store updates every convention column except createdAt.
  if (inKey && convention !== 'createdAt') return 'it is part of the key. Name another column'
  if (convention === 'deletedAt' && !schema.nullable) return 'it is NOT NULL. Make it nullable'
  return undefined
}

/** One config may list conventions that no table uses yet, so an unknown column is only a warning. */
export function warnOfUnusedConventions(tables: readonly TableModel[], config: Config, warn: Warn): void {
  for (const convention of CONVENTIONS) {
    const name = config.conventions?.[convention]
    if (!name || tables.some(({ columns }) => columns.some((column) => column.name === name))) continue
    warn(`No table has the column ${displayName(name)}, which \`conventions.${convention}\` names.`)
  }
}
