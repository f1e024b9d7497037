import { InvalidArgumentError } from '../errors.js'
import { qualifiedName, type CatalogueColumn, type CatalogueTable } from '../introspect/description.js'
import type { ColumnConfig, Config, TableConfig } from './config.js'
import { modelDefault } from './defaults.js'
import { compact, type ColumnModel, type Warn } from './model.js'
import { assertDistinct, byCodePoint, camelCase, displayName, getOwn, suggest } from './names.js'

export function columnConfig(table: TableConfig | undefined, column: string): ColumnConfig {
  const given = getOwn(table?.columns, column)
  return typeof given === 'string' ? { kind: given } : (given ?? {})
}

/** Throws if a setting names a column that the table does not have. */
export function assertColumn(table: CatalogueTable, setting: string, name: string): void {
  const names = table.columns.map((column) => column.name)
  if (names.includes(name)) return
  throw new InvalidArgumentError(
    `The config's \`${setting}\` for ${displayName(qualifiedName(table))} names the column ${displayName(name)}, ` +
      `which that table does not have. ${suggest(name, names)}`,
  )
}

export function modelColumns(
  table: CatalogueTable,
  key: readonly string[],
  config: Config,
  warn: Warn,
): ColumnModel[] {
  const tableName = qualifiedName(table)
  const settings = getOwn(config.tables, tableName)
  for (const name of Object.keys(settings?.columns ?? {})) assertColumn(table, 'columns', name)

  const columns = table.columns.map((column) => {
    const given = columnConfig(settings, column.name)
    const place = displayName(`${tableName}.${column.name}`)
    const model = modelColumn(
      { ...column, nullable: column.nullable && !key.includes(column.name) },
      table.view,
      given,
      config,
    )
    if (given.stored && model.schema.kind !== 'timestamp') {
      throw new InvalidArgumentError(
        `The config gives \`stored\` for ${place}, which is of kind ${model.schema.kind}. Add kind: 'timestamp'.`,
      )
    }
    if (column.unrecognized && !given.kind) {
      const type = column.declared ? `the unknown type ${displayName(column.declared)}` : 'no type'
      warn(
        `The column ${place} has ${type} and is read as text. To change or confirm that, set its kind in the config.`,
      )
    }
    return model
  })
  assertDistinct(
    columns,
    (a, b) => `The columns ${displayName(a.name)} and ${displayName(b.name)} of ${displayName(tableName)}`,
    'Rename one, exclude the table, or turn camelCase off.',
  )
  return columns.sort((a, b) => byCodePoint(a.field, b.field))
}

function modelColumn(
  column: CatalogueColumn,
  inView: boolean,
  given: ColumnConfig,
  config: Config,
): ColumnModel {
  const { name, type, nullable, hasDefault, auto, readOnly } = column
  const field = config.camelCase ? camelCase(name) : name
  const kind = given.kind ?? (column.int8 && config.int8 === 'bigint' ? 'bigint' : type.kind)
  // Enum values, length, precision and scale describe the declared type, so they are dropped if the kind changes.
  const { values, length, precision, scale } = kind === type.kind ? type : ({} as Partial<typeof type>)
  // A boolean set in the config may be stored as 1, 't' or 'true'. In a view that is assumed even on PostgreSQL:
  // SQLite does not know the type of a view's computed column, and both engines must generate the same file.
  const mixedBoolean = given.kind === 'boolean' && (type.kind !== 'boolean' || inView)
  const stored = mixedBoolean ? 'mixed' : kind === 'timestamp' ? (given.stored ?? type.stored) : undefined
  const valueType = { kind, array: type.array, values, length, precision, scale, stored }
  return {
    field,
    name,
    comment: column.comment,
    customType: given.type,
    schema: {
      ...compact({
        name: name === field ? undefined : name,
        ...valueType,
        // Tells `check` that the kind differs from the declared type on purpose. It is left out where `check` accepts
        // the difference anyway: in views, for booleans, and for an integer column read as bigint.
        configured:
          !inView && !mixedBoolean && kind !== type.kind && !(kind === 'bigint' && type.kind === 'integer'),
        nullable,
        hasDefault,
        auto,
        readOnly,
      }),
      // Not compacted, as a default may be false.
      ...modelDefault(column.default, valueType),
    },
  }
}
