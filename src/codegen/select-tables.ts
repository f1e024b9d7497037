import { InvalidArgumentError } from '../errors.js'
import {
  isBookkeeping,
  qualifiedName,
  type Catalogue,
  type CatalogueTable,
  type TableName,
} from '../introspect/description.js'
import type { Config } from './config.js'
import type { Warn } from './model.js'
import { byCodePoint, displayName, suggest } from './names.js'

const hasWildcard = (pattern: string): boolean => /[*?]/.test(pattern)

/** The schema in a pattern is optional. SQLite tables count as `public`, so one config serves both engines. */
function matches(pattern: string, { schema = 'public', name }: TableName): boolean {
  const source = pattern.replace(/[^\w\s]/g, (sign) =>
    sign === '*' ? '.*' : sign === '?' ? '.' : `\\${sign}`,
  )
  const expression = new RegExp(`^${source}$`, 's')
  return expression.test(name) || (pattern.includes('.') && expression.test(`${schema}.${name}`))
}

export function isSelected(table: TableName, { include = ['*'], exclude = [] }: Config): boolean {
  return include.some((it) => matches(it, table)) && !exclude.some((it) => matches(it, table))
}

/** The tables to generate. Fails if the config names one that does not exist. */
export function selectTables({ tables, omitted }: Catalogue, config: Config, warn: Warn): CatalogueTable[] {
  const all = [...tables, ...omitted].sort((a, b) => byCodePoint(qualifiedName(a), qualifiedName(b)))
  const absent = (setting: string, name: string): string =>
    `The config's \`${setting}\` names the table ${displayName(name)}, which the database does not have. ` +
    suggest(name, tables.map(qualifiedName))

  for (const name of Object.keys(config.tables ?? {})) {
    if (!all.some((table) => qualifiedName(table) === name))
      throw new InvalidArgumentError(absent('tables', name))
  }
  for (const setting of ['include', 'exclude'] as const) {
    for (const name of config[setting] ?? []) {
      if (hasWildcard(name) || isBookkeeping(name) || all.some((table) => matches(name, table))) continue
      throw new InvalidArgumentError(absent(setting, name))
    }
  }

  const described = new Set<TableName>(tables)
  const selected = all.filter((table) => isSelected(table, config))
  for (const table of selected.filter(({ problem }) => problem !== undefined)) {
    const name = displayName(qualifiedName(table))
    warn(
      described.has(table)
        ? `${name} cannot be read at present: ${table.problem}.`
        : `${name} is left out, as it cannot be read: ${table.problem}. Repair it, or add it to \`exclude\`.`,
    )
  }
  const chosen = selected.filter((table): table is CatalogueTable => described.has(table))
  if (chosen.length === 0)
    warn('No tables were found. Check the url, `schemas` and `include`, or migrate first.')
  return chosen
}
