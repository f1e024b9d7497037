import type { Column, Table } from '../../schema/model.js'
import type { Canonical, KeyValue } from '../../schema/values.js'
import { memo } from '../../util/memo.js'
import type { Matcher, Syntax } from '../compiler/syntax.js'
import { decoders, type Decode } from '../values/decode.js'
import { unreadable } from '../values/invalid-value.js'
import { formatArray, parseArray } from './arrays.js'

function scalar(column: Column, value: Canonical): unknown {
  if (value === null) return null
  // A column without a time zone ignores the offset, so one format serves both timestamp types.
  if (column.kind === 'timestamp') return `${value as string}+00`
  // Boolean, numeric and text columns all accept '1' and '0', and any of them may hold a boolean.
  return typeof value === 'boolean' ? (value ? '1' : '0') : value
}

function encode(column: Column, value: Canonical): unknown {
  if (!column.array || value === null) return scalar(column, value)
  const each = (item: Canonical): unknown => (Array.isArray(item) ? item.map(each) : scalar(column, item))
  return formatArray(each(value) as unknown[])
}

/** Results arrive as text, whatever parsers the application has given pg. */
function decoder(column: Column): Decode {
  const decode: Decode =
    column.kind === 'bytes'
      ? (text) =>
          (text as string).startsWith('\\x')
            ? Buffer.from((text as string).slice(2), 'hex')
            : unreadable(column)
      : decoders[column.kind](column)
  return column.array ? (text) => parseArray(text as string, decode) : decode
}

/** The type that a column's values are compared in, where it is not the column's own. */
function comparedAs({ kind, array }: Column): string | undefined {
  if (kind === 'json') return array ? 'jsonb[]' : 'jsonb'
  // As int8, a number too large for the column matches nothing, as on SQLite, instead of raising an error.
  return !array && (kind === 'integer' || kind === 'bigint') ? 'int8' : undefined
}

function comparable(column: Column, sql: string): string {
  if (column.kind === 'json') return `(${sql})::${comparedAs(column)}`
  return column.kind === 'boolean' && column.stored ? `((${sql})::text in ('1', 't', 'true'))` : sql
}

function comparand(column: Column, placeholder: string): string {
  const type = comparedAs(column)
  return type ? `${placeholder}::${type}` : placeholder
}

/**
 * Converts between a real boolean and a numeric or text column that the config declares as boolean. Both of those
 * accept an integer.
 */
function conversion(
  from: Column | undefined,
  to: Column,
  storing: boolean,
): ReturnType<Syntax['conversion']> {
  if (from?.kind !== 'boolean' || to.kind !== 'boolean') return undefined
  if (to.stored) return storing ? (sql) => `(${comparable(from, sql)})::int` : undefined
  return from.stored && ((sql) => comparable(from, sql))
}

function matchOne(columns: readonly Column[]): Matcher {
  return {
    sql: (references, next) =>
      columns
        .map((column, i) => `${comparable(column, references[i])} = ${comparand(column, next())}`)
        .join(' and '),
    parameters:
      columns.length === 1
        ? (keys) => [encode(columns[0], keys[0])]
        : ([key]) => columns.map((column, i) => encode(column, (key as readonly Canonical[])[i])),
  }
}

/**
 * PostgreSQL has no arrays of arrays, so keys with an array column are sent as JSON and converted by the table's
 * row type.
 */
function matchRecords(columns: readonly Column[], table: Table): Matcher {
  const text = (column: Column, value: Canonical): string | null => {
    const parameter = encode(column, value)
    return Buffer.isBuffer(parameter)
      ? `\\x${parameter.toString('hex')}`
      : value === null
        ? null
        : String(parameter)
  }
  const record = (key: KeyValue): object =>
    Object.fromEntries(
      columns.map((column, i) => [
        column.name,
        text(column, columns.length === 1 ? key : (key as Canonical[])[i]),
      ]),
    )
  return {
    sql: (references, next) =>
      `(${references.join(', ')}) in (select ${columns.map(({ sql }) => sql).join(', ')} ` +
      `from jsonb_populate_recordset(null::${table.sql}, ${next()}))`,
    parameters: (keys) => [JSON.stringify(keys.map(record))],
  }
}

function matchMany(columns: readonly Column[], table?: Table): Matcher {
  if (table && columns.some(({ array }) => array)) return matchRecords(columns, table)
  const [first] = columns
  const list = (column: Column, placeholder: string): string => {
    const type = comparedAs(column) ?? (column.kind === 'boolean' ? 'bool' : undefined)
    if (type) return `${placeholder}::${type}[]`
    if (columns.length === 1) return placeholder
    // `unnest` cannot infer the parameter's type, so an empty subquery supplies the column's type.
    return `coalesce(${placeholder}, array(select ${column.sql} from ${table!.sql} limit 0))`
  }
  const part = (key: KeyValue, i: number): Canonical =>
    columns.length === 1 ? key : (key as readonly Canonical[])[i]
  return {
    sql(references, next, long = false) {
      const left = columns.map((column, i) => comparable(column, references[i])).join(', ')
      const lists = columns.map((column) => list(column, next())).join(', ')
      // `= any` uses a hash table only if the array has exactly the column's type.
      const joined = columns.length > 1 || (long && comparedAs(first) !== undefined)
      return joined ? `(${left}) in (select * from unnest(${lists}))` : `${left} = any(${lists})`
    },
    parameters: (keys) =>
      columns.length === 1 && first.kind === 'integer' && !keys.includes(null)
        ? [`{${keys.join()}}`]
        : columns.map((column, i) => formatArray(keys.map((key) => encode(column, part(key, i))))),
  }
}

const columnNamesSql = (table: string, numbers: string): string =>
  `(select json_agg(attname order by place) from unnest(${numbers}) with ordinality part(attnum, place)
    join pg_attribute using (attnum) where attrelid = ${table})`

export const postgresSyntax: Syntax = {
  placeholder: (position) => `$${position}`,
  parameter: encode,
  stored: encode,
  decoder: memo(decoder),
  needsBigInt: () => false,
  comparable,
  comparand,
  conversion,
  hasSpellings: () => false,
  matchOne,
  matchMany,
  // As text, since not every type has an equality.
  identical: (pairs) =>
    `row(${pairs.map(([a]) => a).join(', ')})::text = row(${pairs.map(([, b]) => b).join(', ')})::text`,
  findTable: (name) => `select 1 where to_regclass('${name}') is not null`,
  findChildren: ({ sql }, bind) =>
    `select nullif(nspname, current_schema()), relname, ${columnNamesSql('conrelid', 'conkey')}, ${columnNamesSql('confrelid', 'confkey')}
     from pg_constraint join pg_class c on c.oid = conrelid join pg_namespace n on n.oid = relnamespace
     where confrelid = to_regclass(${bind(sql)}) and conparentid = 0
       and (confdeltype not in ('a', 'r') or has_table_privilege(conrelid, 'select'))`,
  findCollated: ({ sql }, bind) =>
    `select attname from pg_attribute join pg_collation c on c.oid = attcollation
     where attrelid = to_regclass(${bind(sql)}) and collname <> 'default'`,
  findIndexes: ({ sql }, bind) =>
    `select indexrelid, case when opcdefault and indcollation[place] = attcollation then attname end, indoption[place] & 1
     from pg_index cross join generate_series(0, indnkeyatts - 1) place
     join pg_opclass c on c.oid = indclass[place] join pg_am m on m.oid = opcmethod
     left join pg_attribute on attrelid = indrelid and attnum = indkey[place]
     where indrelid = to_regclass(${bind(sql)}) and indisvalid and indpred is null and amname = 'btree'
     order by indexrelid, place`,
  ownRevision: "(select nullif(current_setting('kysely_store.revision', true), '')::bigint)",
  seeksByRowValue: true,
  joinTexts: 'string_agg',
  overriding: ' overriding system value',
  hasTypedJsonFields: false,
  noLimit: 'all',
  locksRows: true,
}
