import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { InvalidArgumentError } from '../errors.js'
import { readCatalogue } from '../introspect/catalogue.js'
import { qualifiedName, type Catalogue, type CatalogueOptions } from '../introspect/description.js'
import { SCHEMA_FORMAT, type Schema } from '../schema/schema.js'
import { columnConfig } from './columns.js'
import type { Config } from './config.js'
import { warnOfUnusedConventions } from './conventions.js'
import { urlFromEnvironment } from './environment.js'
import type { TableModel } from './model.js'
import { assertDistinct, byCodePoint, displayName, getOwn } from './names.js'
import { withRelations } from './relations.js'
import { isSelected, selectTables } from './select-tables.js'
import { modelTable } from './table.js'
import { validateConfig } from './validate-config.js'

export interface DatabaseModel {
  /** Sorted by field. */
  readonly tables: readonly TableModel[]
  /** Equal to the `schema` that the generated file exports. */
  readonly schema: Schema
  readonly warnings: readonly string[]
}

/** Reads the database's catalogue and applies the config. `printFile` turns the result into the generated file. */
export async function readModel(config: Config): Promise<DatabaseModel> {
  validateConfig(config)
  const warnings: string[] = []
  const warn = (warning: string): void => void warnings.push(warning)

  const plain = selectTables(await catalogueFor(config), config, warn)
    .map((table) => modelTable(table, config, warn))
    .sort((a, b) => byCodePoint(a.field, b.field))
  assertDistinct(
    plain,
    (a, b) =>
      `The tables ${displayName(qualifiedName(a.source))} and ${displayName(qualifiedName(b.source))}`,
    config.camelCase ? 'Rename or exclude one, or turn camelCase off.' : 'Rename one.',
  )
  warnOfUnusedConventions(plain, config, warn)

  const tables = withRelations(plain, config)
  const schema = {
    format: SCHEMA_FORMAT,
    tables: Object.fromEntries(tables.map((it) => [it.field, it.schema])),
  }
  return { tables, schema, warnings }
}

async function catalogueFor(config: Config): Promise<Catalogue> {
  const options: CatalogueOptions = {
    schemas: config.schemas,
    findSpelling(table, column, declared) {
      const { kind = declared, stored } = columnConfig(getOwn(config.tables, qualifiedName(table)), column)
      return kind === 'timestamp' && stored === undefined && isSelected(table, config)
    },
  }
  const url = config.url ?? urlFromEnvironment([process.cwd()])
  if (url !== undefined) return readCatalogue(url, options)
  if (config.migrations === undefined) {
    throw new InvalidArgumentError(
      'There is no database to generate from. Give `url` (--url), set DATABASE_URL, or give `migrations`.',
    )
  }

  const { runMigrations } = await import('../migrate/run.js')
  const folder = await mkdtemp(join(tmpdir(), 'kysely-store-'))
  try {
    const scratch = join(folder, 'scratch.db')
    await runMigrations(scratch, config.migrations, 'latest')
    return await readCatalogue(scratch, options)
  } finally {
    await rm(folder, { recursive: true, force: true })
  }
}
