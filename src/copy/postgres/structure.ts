import { formatArray } from '../../engine/postgres/arrays.js'
import type { CatalogueColumn, CatalogueTable } from '../../introspect/description.js'
import { parseEnumCheck } from '../../introspect/enum-check.js'
import { describeTable } from '../../introspect/postgres/catalogue.js'
import { CATALOGUE_QUERY, type Snapshot } from '../../introspect/postgres/query.js'
import { tokenize } from '../../introspect/tokens.js'
import { quote } from '../../schema/model.js'
import { list } from '../ddl.js'
import type { CopyColumn, CopyTable, Structure } from '../structure.js'
import { COPY_QUERY, type Extras, type TableExtras } from './query.js'
import type { Session } from './session.js'

export interface PostgresStructure extends Structure {
  readonly extras: Extras
}

const ACTIONS: Record<string, string> = { r: 'restrict', c: 'cascade', n: 'set null', d: 'set default' }

const describe = (things: Extras['objects']): string[] =>
  things
    .filter(({ name }) => !name.startsWith('kysely_store_'))
    .map(({ sort, name }) => `the ${sort} ${quote(name)}`)

export async function readStructure(session: Session): Promise<PostgresStructure> {
  const snapshot = JSON.parse((await session.rows(CATALOGUE_QUERY, [null]))[0].snapshot) as Snapshot
  const extras = JSON.parse((await session.rows(COPY_QUERY))[0].extras) as Extras
  const relations = new Map(snapshot.relations?.map((row) => [row.name, row]))
  return {
    extras,
    tables: extras.tables.map((it) => copyTable(describeTable(relations.get(it.name)!, snapshot), it)),
    skipped: extras.elsewhere.map(({ name, foreign }) =>
      foreign ? `The foreign table ${name}` : `The table ${name}, which is outside the default schema,`,
    ),
    derived: extras.objects
      .filter(({ sort }) => sort === 'materialized view')
      .map(({ sort, name }) => `${sort} ${quote(name)}`),
    leftOut: describe(extras.objects),
  }
}

function copyTable(table: CatalogueTable, extras: TableExtras): CopyTable {
  const leftOut = describe(extras.parts)
  if (extras.partitioned)
    leftOut.push('the partitions, with their own indexes and constraints but not their rows,')
  if (extras.inherits) leftOut.push('the inheritance')

  const columns = table.columns.map((column): CopyColumn => {
    const own = extras.columns.find(({ name }) => name === column.name)!
    const portableDefault = defaultOf(column)
    const name = quote(column.name)
    if (own.generated) leftOut.push(`the expression, but not the values, of the computed column ${name}`)
    else if (column.hasDefault && !column.auto && !portableDefault)
      leftOut.push(`the default of the column ${name}`)
    if (column.unrecognized) leftOut.push(`the type (${column.declared}) of the column ${name}, now text,`)
    else if (own.domain) leftOut.push(`the domain (${column.declared}) of the column ${name}`)
    if (own.collated || own.base === 'citext') leftOut.push(`the collation of the column ${name}`)
    return { ...column, word: wordOf(column, own.base), computed: own.generated, portableDefault }
  })

  for (const { name, text } of extras.checks) {
    const listed = parseEnumCheck(tokenize(text, 'arrays'))?.column
    if (!columns.some((it) => it.name === listed && it.type.values))
      leftOut.push(`the check constraint ${quote(name)}`)
  }
  for (const { name, plain } of extras.indexes) if (!plain) leftOut.push(`the index ${quote(name)}`)
  for (const { columns, near } of extras.foreignKeys)
    if (!near) leftOut.push(`the foreign key (${list(columns)})`)

  return {
    ...table,
    columns,
    indexes: extras.indexes
      .filter(({ plain }) => plain)
      .map(({ name, unique, constraint, columns }) => ({
        name: constraint ? undefined : name,
        unique,
        columns,
      })),
    foreignKeys: extras.foreignKeys
      .filter(({ near }) => near)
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

function wordOf({ type: { kind, length, precision, scale } }: CatalogueColumn, base: string): string {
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
