import type { SqliteHandle } from '../../engine/sqlite/handle.js'
import { selectColumn, selectObjects } from '../../engine/sqlite/select.js'
import type { CatalogueColumn, CatalogueTable } from '../../introspect/description.js'
import { readRawTables, type RawTable } from '../../introspect/sqlite/rows.js'
import { describeTable } from '../../introspect/sqlite/table.js'
import { foldName, readTextFacts } from '../../introspect/sqlite/text.js'
import { is, tokenize } from '../../introspect/tokens.js'
import { quote } from '../../schema/model.js'
import { list } from '../ddl.js'
import { parseField } from '../lines.js'
import type { CopyColumn, CopyTable, PlainIndex, Reference, Structure } from '../structure.js'
import { toField } from './reading.js'

const INDEXES = `
  select i.name, i."unique", i.origin, i.partial,
    json_group_array(json_object('name', c.name, 'descending', c."desc", 'collation', c.coll) order by c.seqno) as columns
  from pragma_index_list(?) i, pragma_index_xinfo(i.name) c
  where c."key" and i.origin <> 'pk' group by i.name order by i.seq desc`

interface IndexRow {
  readonly name: string
  readonly unique: number
  readonly origin: string
  readonly partial: number
  readonly columns: string
}

const FOREIGN_KEYS = `
  select "table" as parent, json_group_array("from" order by seq) as columns, on_update, on_delete
  from pragma_foreign_key_list(?) group by id order by id desc`

export function readStructure(database: SqliteHandle): Structure {
  const raw = readRawTables(database)
  const all = [...raw.values()].sort((a, b) => (a.name < b.name ? -1 : 1))
  const named = (type: string): string[] =>
    all.filter((it) => it.type === type).map(({ name }) => quote(name))
  return {
    tables: all
      .filter(({ type }) => type === 'table')
      .map((it) => copyTable(database, it, describeTable(it, raw))),
    skipped: named('virtual').map((name) => `The virtual table ${name}`),
    derived: named('virtual').map((name) => `virtual table ${name}`),
    leftOut: named('view').map((name) => `the view ${name}`),
  }
}

function copyTable(database: SqliteHandle, raw: RawTable, table: CatalogueTable): CopyTable {
  const leftOut: string[] = []
  const tokens = tokenize(raw.sql, 'names')
  const rangeChecks = tokens.filter(
    ({ kind, text }) => kind === 'name' && / fits (smallint|integer)$/.test(text),
  )
  const checks = tokens.filter((it) => is(it, 'check')).length - rangeChecks.length
  const enumChecks = readTextFacts(raw.sql).enums.filter(({ column }) =>
    table.columns.some(({ name, type }) => foldName(name) === column && type.values),
  )
  const others = checks - enumChecks.length
  if (others > 0) leftOut.push(others === 1 ? 'a check constraint' : `${others} check constraints`)
  if (tokens.some((it) => is(it, 'collate'))) leftOut.push('the collations')
  if (tokens.some((it, at) => is(it, 'on') && is(tokens[at + 1], 'conflict')))
    leftOut.push('the conflict clauses')
  const deferred = tokens.some((it, at) => is(it, 'initially') && is(tokens[at + 1], 'deferred'))
  if (deferred && raw.foreignKeys.length > 1) leftOut.push('the deferring of foreign keys')

  const columns = table.columns.map((column, at): CopyColumn => {
    const row = raw.columns[at]
    const range = rangeChecks.find(({ text }) => text.replace(/ fits \w+$/, '') === column.name)
    const portableDefault = defaultOf(column)
    const name = quote(column.name)
    if (row.hidden > 1) leftOut.push(`the expression, but not the values, of the computed column ${name}`)
    else if (column.hasDefault && !column.auto && !portableDefault)
      leftOut.push(`the default of the column ${name}`)
    if (column.unrecognized)
      leftOut.push(`the type (${column.declared || 'none'}) of the column ${name}, now text,`)
    const typeName = range?.text.split(' ').at(-1) ?? portableTypeName(column)
    return { ...column, typeName, computed: row.hidden > 1, portableDefault }
  })

  const indexes = selectObjects<IndexRow>(database, INDEXES, table.name).flatMap((row): PlainIndex[] => {
    const parts = JSON.parse(row.columns) as { name: string; descending: boolean; collation: string }[]
    if (row.partial || parts.some(({ name }) => name === null)) {
      leftOut.push(`the index ${quote(row.name)}`)
      return []
    }
    if (row.origin === 'c' && parts.some(({ collation }) => collation.toUpperCase() !== 'BINARY')) {
      leftOut.push(`the collation in the index ${quote(row.name)}`)
    }
    return [{ name: row.origin === 'c' ? row.name : undefined, unique: row.unique === 1, columns: parts }]
  })

  const foreignKeys = selectObjects<Record<string, string>>(database, FOREIGN_KEYS, table.name).flatMap(
    (row): Reference[] => {
      const own = list(JSON.parse(row.columns) as string[])
      const key = table.foreignKeys.find(
        (it) => list(it.columns) === own && foldName(it.table.name) === foldName(row.parent),
      )
      if (!key) leftOut.push(`the foreign key (${own}), whose parent does not exist,`)
      const actions = [`on update ${row.on_update}`, `on delete ${row.on_delete}`]
        .map((it) => it.toLowerCase())
        .filter((it) => !it.endsWith('no action'))
      if (deferred && raw.foreignKeys.length === 1) actions.push('deferrable initially deferred')
      return key ? [{ ...key, table: key.table.name, actions: actions.join(' ') }] : []
    },
  )

  const triggers = selectColumn<string>(
    database,
    `select name from sqlite_schema
       where type = 'trigger' and tbl_name = ? collate nocase and name not glob 'kysely_store_*'`,
    table.name,
  )
  leftOut.push(...triggers.map((name) => `the trigger ${quote(name)}`))
  return { ...table, columns, indexes, foreignKeys, leftOut }
}

/**
 * A type that can hold every value of the column. SQLite's integers and floats have 64 bits, whatever their declared
 * type.
 */
function portableTypeName({ type: { kind, length, precision, scale }, declared }: CatalogueColumn): string {
  switch (kind) {
    case 'integer':
      return 'bigint'
    case 'float':
      return 'double precision'
    case 'decimal':
      return precision === undefined ? 'numeric' : `numeric(${precision}, ${scale})`
    case 'text':
      return length === undefined ? 'text' : `varchar(${length})`
    case 'timestamp':
      return 'timestamptz'
    case 'json':
      return /jsonb/i.test(declared) ? 'jsonb' : 'json'
    case 'bytes':
      return 'bytea'
    default:
      return kind
  }
}

/** SQLite takes any default for any column, and PostgreSQL only one of its type. */
function defaultOf({ type, default: found }: CatalogueColumn): CopyColumn['portableDefault'] {
  if (!found) return undefined
  if ('constant' in found) {
    const field = toField(type, { spelling: () => undefined, isInvalidUtf8: () => false })(found.constant)
    return field === undefined ? undefined : { constant: parseField(field)! }
  }
  if (found.call === 'uuid') return 'uuid'
  if (!['timestamp', 'date', 'time'].includes(type.kind)) return undefined
  return found.call === 'today' ? 'today' : 'now'
}
