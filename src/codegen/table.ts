import { qualifiedName, type CatalogueTable } from '../introspect/description.js'
import { modelColumns } from './columns.js'
import type { Config } from './config.js'
import { applyConventions } from './conventions.js'
import { chooseKeys } from './keys.js'
import { compact, type TableModel, type Warn } from './model.js'
import { camelCase, getOwn } from './names.js'

/** A table with the config applied. `withRelations` adds its relations later. */
export function modelTable(source: CatalogueTable, config: Config, warn: Warn): TableModel {
  const rename = (name: string): string => (config.camelCase ? camelCase(name) : name)
  const settings = getOwn(config.tables, qualifiedName(source))
  const field = qualifiedName({ schema: source.schema && rename(source.schema), name: rename(source.name) })
  const { key, unique } = chooseKeys(source, settings?.key, warn)
  const columns = modelColumns(source, key, config, warn)
  const schema = compact({
    name: source.name === field ? undefined : source.name,
    schema: source.schema,
    view: source.view,
    columns: Object.fromEntries(columns.map((column) => [column.field, column.schema])),
    key: key.length > 0 ? key.map(rename) : undefined,
    keyConfigured: !source.view && key === settings?.key,
    unique: unique.length > 0 ? unique.map((names) => names.map(rename)) : undefined,
    ...applyConventions(source, columns, key, config),
    appendOnly: settings?.appendOnly,
  })
  return { field, source, columns, schema }
}
