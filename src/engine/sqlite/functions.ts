import { computedColumn, type Column } from '../../schema/model.js'
import type { ColumnSchema, Spelling } from '../../schema/schema.js'
import { translatePattern, type PatternWords } from '../compiler/pattern.js'
import { comparisonEncoder } from '../values/canonical.js'
import { decoders } from '../values/decode.js'
import { sortKeys } from '../values/literal.js'
import type { SqliteHandle } from './handle.js'
import { spellTimestamp } from './spelling.js'

const GLOB: PatternWords = { any: '*', one: '?', literal: (it) => ('*?['.includes(it) ? `[${it}]` : it) }

export const toGlob = (pattern: string, ignoreCase: boolean): string =>
  translatePattern(pattern, ignoreCase, GLOB)

/** SQL for a stored value's canonical text, or NULL if the value is not of the column's kind. */
export function canonicalSql(column: Column, sql: string): string {
  return `kysely_store_value(${sql}, ${typeArgument(column)})`
}

/** SQL that converts a timestamp from one column's storage format to another's. Other values pass through. */
export function respelledSql(
  from: Column,
  { stored = 'mixed' }: Column,
  storing: boolean,
  sql: string,
): string {
  return `kysely_store_respell(${sql}, ${typeArgument(from)}, '${stored}', ${Number(storing)})`
}

const typeArgument = ({ kind, stored, precision, scale }: Column): string =>
  `'${JSON.stringify({ kind, stored, precision, scale })}'`

const columns = new Map<string, { column: Column; decode: (stored: unknown) => unknown }>()

function canonical(stored: unknown, type: unknown): unknown {
  if (stored === null) return null
  let known = columns.get(type as string)
  if (!known) {
    const column = computedColumn('value', JSON.parse(type as string) as ColumnSchema)
    columns.set(type as string, (known = { column, decode: decoders[column.kind](column) }))
  }
  try {
    const value = known.decode(stored)
    return known.column.kind === 'json'
      ? JSON.stringify(value, sortKeys)
      : String(comparisonEncoder(known.column)(value))
  } catch {
    return null
  }
}

function respelled(stored: unknown, type: unknown, spelling: unknown, storing: unknown): unknown {
  const text = canonical(stored, type) as string | null
  // A comparison would append microseconds after the Z of ISO text. This result may also be selected, and that text
  // could not be decoded, so ISO text is always cut to milliseconds.
  return text === null
    ? stored
    : spellTimestamp(spelling as Spelling, text, storing === 1n || spelling === 'iso')
}

/** Functions belong to the connection. Nothing in the file refers to them, so other programs can still use it. */
export function addFunctions(database: SqliteHandle): void {
  const options = { deterministic: true }
  database.defineFunction('kysely_store_value', options, canonical)
  database.defineFunction('kysely_store_respell', options, respelled)
  database.defineFunction('kysely_store_glob', options, (pattern, ignoreCase) =>
    pattern === null ? null : toGlob(String(pattern), ignoreCase === 1n),
  )
}
