import type { Column } from '../../schema/model.js'
import type { Canonical, KeyValue } from '../../schema/values.js'
import { memo } from '../../util/memo.js'
import type { Matcher, Syntax } from '../compiler/syntax.js'
import { looseValue } from '../values/canonical.js'
import { formatDecimal } from '../values/decimal.js'
import { decoders } from '../values/decode.js'
import { invalidValue } from '../values/invalid-value.js'
import { arrayDecoder, formatArray } from './arrays.js'
import { canonicalSql, respelledSql } from './functions.js'
import { STATE } from './revision.js'
import { bigIntIfWhole, spellTimestamp } from './spelling.js'

const TRUE = [1n, '1', 't', 'true']
const FALSE = [0n, '0', 'f', 'false']

function decimal(column: Column, digits: string): number | bigint {
  if (!digits.includes('.') && BigInt.asIntN(64, BigInt(digits)) === BigInt(digits)) return BigInt(digits)
  const number = Number(digits)
  if (digits.length <= 15 || formatDecimal(String(number)) === digits) return number
  return invalidValue(column, digits, 'no more digits than SQLite keeps, which is about 15')
}

function encode(column: Column, value: Canonical, storing: boolean): unknown {
  if (value === null) return null
  if (column.array) return formatArray(value)
  switch (column.kind) {
    case 'integer':
      return BigInt(value as number)
    case 'boolean':
      return value ? 1n : 0n
    case 'decimal':
      return decimal(column, value as string)
    case 'timestamp':
      return spellTimestamp(column.stored, value as string, storing)
    case 'json':
      // A column declared `json` would convert numeric text to a number itself, and less exactly.
      return /^[-\d]/.test(value as string) ? bigIntIfWhole(Number(value)) : value
    case 'unknown':
      return typeof value === 'number' || typeof value === 'boolean'
        ? bigIntIfWhole(Number(value))
        : looseValue(value)
    default:
      return value
  }
}

const isCanonicalized = ({ kind, stored }: Column): boolean =>
  kind === 'json' || (kind === 'timestamp' && stored === 'mixed')

const hasSpellings = ({ kind }: Column): boolean => kind === 'boolean' || kind === 'uuid'

/**
 * Every form in which the column may store a value. Comparing with each, unlike converting the column, can use an
 * index.
 */
function spellings(column: Column, value: Canonical): readonly unknown[] {
  if (column.kind === 'boolean') return value === null ? [null, null, null, null] : value ? TRUE : FALSE
  if (column.kind === 'uuid') return [value, (value as string | null)?.toUpperCase() ?? null]
  return [encode(column, value, false)]
}

const comparisonSubject = (column: Column, sql: string): string =>
  isCanonicalized(column) ? canonicalSql(column, sql) : sql
const comparand = (column: Column, sql: string): string =>
  column.kind === 'json' ? canonicalSql(column, sql) : sql

/** A parameter as an item of a JSON list. */
export function toJson(parameter: unknown): string {
  if (typeof parameter === 'bigint') return String(parameter)
  if (typeof parameter === 'number') {
    return Number.isFinite(parameter) ? parameter.toExponential() : `${Math.sign(parameter) * 9}e999`
  }
  return JSON.stringify(Buffer.isBuffer(parameter) ? parameter.toString('hex') : parameter)
}

export const fromJson = (column: Column, sql: string): string =>
  column.kind === 'bytes' ? `unhex(${sql})` : sql

const partsOf = (columns: readonly Column[], key: KeyValue): readonly Canonical[] =>
  columns.length === 1 ? [key] : (key as readonly Canonical[])

/** Joins alternative forms with `or`, because SQLite builds a temporary index for an `in` list on every run. */
function matchOne(columns: readonly Column[]): Matcher {
  const [first] = columns
  return {
    sql: (references, next) =>
      columns
        .map((column, i) =>
          hasSpellings(column)
            ? `(${spellings(column, null)
                .map(() => `${references[i]} = ${next()}`)
                .join(' or ')})`
            : `${comparisonSubject(column, references[i])} = ${comparand(column, next())}`,
        )
        .join(' and '),
    parameters:
      columns.length === 1 && !hasSpellings(first)
        ? (keys) => [encode(first, keys[0], false)]
        : ([key]) => partsOf(columns, key).flatMap((part, i) => spellings(columns[i], part)),
  }
}

/** The parts of a key in a row of `json_each`. The plus sign lets the column's affinity apply, as to a parameter. */
const listedParts = (columns: readonly Column[]): string[] =>
  columns.map((column, i) =>
    comparand(column, fromJson(column, columns.length === 1 ? '+value' : `value ->> ${i}`)),
  )

function matchMany(columns: readonly Column[]): Matcher {
  const single = columns.length === 1
  const isPlainJson = columns.every(({ kind }) => kind === 'integer' || kind === 'text')
  const items = (key: KeyValue): string[] => {
    const combinations = partsOf(columns, key).reduce<string[][]>(
      (heads, part, i) =>
        heads.flatMap((head) => spellings(columns[i], part).map((it) => [...head, toJson(it)])),
      [[]],
    )
    return combinations.map((parts) => (single ? parts[0] : `[${parts.join()}]`))
  }
  return {
    sql(references, next) {
      const left = columns.map((column, i) => comparisonSubject(column, references[i]))
      const right = listedParts(columns)
      return `${single ? left[0] : `(${left.join(', ')})`} in (select ${right.join(', ')} from json_each(${next()}))`
    },
    parameters: (keys) => [isPlainJson ? JSON.stringify(keys) : `[${keys.flatMap(items).join()}]`],
  }
}

export const sqliteSyntax: Syntax = {
  placeholder: () => '?',
  parameter: (column, value) => encode(column, value, false),
  stored: (column, value) => encode(column, value, true),
  decoder: memo((column: Column) => (column.array ? arrayDecoder(column) : decoders[column.kind](column))),
  needsBigInt: ({ kind, precision = Infinity }) =>
    kind === 'bigint' || kind === 'unknown' || (kind === 'decimal' && precision > 15),
  comparable(column, sql, other) {
    if (column.kind === 'boolean') return `(${sql} in (1, '1', 't', 'true'))`
    if (column.kind === 'date' && other?.kind === 'timestamp') return `(${sql} || ' 00:00:00')`
    const differ =
      column.kind === 'timestamp' &&
      (other?.kind === 'timestamp' || other?.kind === 'date') &&
      other.stored !== column.stored
    return differ && column.stored !== undefined ? canonicalSql(column, sql) : comparisonSubject(column, sql)
  },
  comparand,
  conversion(from, to, storing) {
    if (storing && from?.kind === 'timestamp' && to.kind === 'date')
      return (sql) => `substr(${canonicalSql(from, sql)}, 1, 10)`
    if (storing && from?.kind === 'date' && to.kind === 'timestamp')
      return (sql) => respelledSql(to, to, true, sql)
    if (to.kind !== 'timestamp' || (from && from.kind !== 'timestamp') || from?.stored === to.stored)
      return undefined
    return (sql) => respelledSql(from ?? to, to, storing, sql)
  },
  hasSpellings,
  matchOne,
  matchMany,
  identical: (pairs) =>
    `(${pairs.map(([a]) => `+${a} collate binary`).join(', ')}) is (${pairs.map(([, b]) => `+${b}`).join(', ')})`,
  findTable: (name) => `select 1 from pragma_table_info('${name}') limit 1`,
  findChildren: ({ name }, bind) =>
    `select null, s.name, json_group_array(f."from"),
       json_group_array(coalesce(f."to", (select name from pragma_table_info(f."table") where pk = f.seq + 1)))
     from sqlite_schema s, pragma_foreign_key_list(s.name) f
     where s.type = 'table' and s.rootpage > 0 and f."table" = ${bind(name)} collate nocase group by s.name, f.id`,
  findIndexes: ({ name }, bind) =>
    `select list.name, iif(part.coll = 'BINARY' collate nocase, part.name, null), part."desc"
     from pragma_index_list(${bind(name)}) list, pragma_index_xinfo(list.name) part
     where not list.partial and part.key order by list.name, part.seqno`,
  listedKeys: (columns, placeholder, alias) =>
    `select ${listedParts(columns)
      .map((sql, i) => `${sql} as ${alias(i)}`)
      .join(', ')} from json_each(${placeholder})`,
  ownRevision: `(select revision from ${STATE} where held)`,
  seeksByRowValue: false,
  joinTexts: 'group_concat',
  overriding: '',
  hasTypedJsonFields: true,
  uncaptured: ({ sql }) => `main.${sql}`,
  noLimit: '-1',
  locksRows: false,
}
