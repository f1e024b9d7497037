import { formatArray } from '../../engine/postgres/arrays.js'
import type { CatalogueColumn, CatalogueTable } from '../../introspect/description.js'
import { parseEnumCheck } from '../../introspect/enum-check.js'
import { describeTable } from '../../introspect/postgres/catalogue.js'
import { CATALOGUE_QUERY, type Snapshot } from '../../introspect/postgres/query.js'
import { tokenize } from '../../introspect/tokens.js'
import { quote } from '../../schema/model.js'
import { list } from '../ddl.js'
import type { CopyColumn, CopyTable, Structure } from '../structure.js'
import type { CopyConnection } from './connection.js'
import { DETAILS_QUERY, type SchemaDetails, type TableDetails } from './query.js'

export interface PostgresStructure extends Structure {
  readonly details: SchemaDetails
}

const ACTIONS: Record<string, string> = { r: 'restrict', c: 'cascade', n: 'set null', d: 'set default' }

const describe = (things: SchemaDetails['objects']): string[] =>
  things
    .filter(({ name }) => !name.startsWith('kysely_store_'))
    .map(({ kind, name }) => `the ${kind} ${quote(name)}`)

export async function readStructure(connection: CopyConnection): Promise<PostgresStructure> {
  const snapshot = JSON.parse((await connection.rows(CATALOGUE_QUERY, [null]))[0].snapshot) as Snapshot
  const details = JSON.parse((await connection.rows(DETAILS_QUERY))[0].details) as SchemaDetails
  const relations = new Map(snapshot.relations?.map((row) => [row.name, row]))
  return {
    details,
    tables: details.tables.map((it) => copyTable(describeTable(relations.get(it.name)!, snapshot), it)),
    skipped: details.skipped.map(({ name, foreign }) =>
      foreign ? `The foreign table ${name}` : `The table ${name}, which is outside the default schema,`,
    ),
    derived: details.objects
      .filter(({ kind }) => kind === 'materialized view')
      .map(({ kind, name }) => `${kind} ${quote(name)}`),
    leftOut: describe(details.objects),
  }
}

function copyTable(table: CatalogueTable, details: TableDetails): CopyTable {
  const leftOut = describe(details.parts)
  if (details.partitioned)
    leftOut.push('the partitions, with their own indexes and constraints but not their rows,')
  if (details.inherits) leftOut.push('the inheritance')

  const columns = table.columns.map((column): CopyColumn => {
    const own = details.columns.find(({ name }) => name === column.name)!
    const portableDefault = defaultOf(column)
    const name = quote(column.name)
    if (own.generated) leftOut.push(`the expression, but not the values, of the computed column ${name}`)
    else if (column.hasDefault && !column.auto && !portableDefault)
      leftOut.push(`the default of the column ${name}`)
    if (column.unrecognized) leftOut.push(`the type (${column.declared}) of the column ${name}, now text,`)
    else if (own.domain) leftOut.push(`the domain (${column.declared}) of the column ${name}`)
    if (own.collated || own.base === 'citext') leftOut.push(`the collation of the column ${name}`)
    return { ...column, typeName: typeNameOf(column, own.base), computed: own.generated, portableDefault }
  })

  for (const { name, text } of details.checks) {
    const listed = parseEnumCheck(tokenize(text, 'arrays'))?.column
    if (!columns.some((it) => it.name === listed && it.type.values))
      leftOut.push(`the check constraint ${quote(name)}`)
  }
  for (const { name, plain } of details.indexes) if (!plain) leftOut.push(`the index ${quote(name)}`)
  for (const { columns, inDefaultSchema } of details.foreignKeys)
    if (!inDefaultSchema) leftOut.push(`the foreign key (${list(columns)})`)

  return {
    ...table,
    columns,
    indexes: details.indexes
      .filter(({ plain }) => plain)
      .map(({ name, unique, constraint, columns }) => ({
        name: constraint ? undefined : name,
        unique,
        columns,
      })),
    foreignKeys: details.foreignKeys
      .filter(({ inDefaultSchema }) => inDefaultSchema)
      .map(({ table, columns, references, onUpdate, onDelete, deferred }) => {
        const actions = [
          ACTIONS[onUpdate] && `on update ${ACTIONS[onUpdate]}`,
          ACTIONS[onDelete] && `on delete ${ACTIONS[onDelete]}`,
          deferred && 'deferrable initially deferred',
        ]
        return { table, columns, references, actions: actions.filter(Boolean).join(' ') }
      }),
    leftOut,
  }
}

function typeNameOf({ type: { kind, length, precision, scale } }: CatalogueColumn, base: string): string {
  switch (kind) {
    case 'integer':
      return base === 'smallint' || base === 'integer' ? base : 'bigint'
    case 'float':
      return base === 'real' ? base : 'double precision'
    case 'decimal':
      return precision === undefined ? 'numeric' : `numeric(${precision}, ${scale})`
    case 'text':
      return length === undefined ? 'text' : `varchar(${length})`
    case 'timestamp':
      return 'timestamptz'
    case 'json':
      return base === 'json' ? base : 'jsonb'
    case 'bytes':
      return 'bytea'
    default:
      return kind
  }
}

function defaultOf({ default: found }: CatalogueColumn): CopyColumn['portableDefault'] {
  if (!found || 'call' in found) return found?.call === 'instant' ? 'now' : found?.call
  const { constant } = found
  if (Buffer.isBuffer(constant)) return { constant: `\\x${constant.toString('hex')}` }
  return constant === null
    ? undefined
    : { constant: typeof constant === 'string' ? constant : formatArray(constant) }
}
