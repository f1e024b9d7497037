import { computedColumn, type Column } from '../../schema/model.js'
import type { ColumnSchema } from '../../schema/schema.js'
import { translatePattern, type PatternWords } from '../compiler/pattern.js'
import { isRecord } from '../options.js'
import { comparing } from '../values/canonical.js'
import { decoders } from '../values/decode.js'
import type { SqliteDatabase } from './better-sqlite3.js'

const GLOB: PatternWords = { any: '*', one: '?', literal: (it) => ('*?['.includes(it) ? `[${it}]` : it) }

export const toGlob = (pattern: string, ignoreCase: boolean): string =>
  translatePattern(pattern, ignoreCase, GLOB)

/** SQL for the one spelling of a stored value, or NULL for a value that is not of the column's kind. */
export function canonicalSql({ kind, stored, precision, scale }: Column, sql: string): string {
  return `kysely_store_value(${sql}, '${JSON.stringify({ kind, stored, precision, scale })}')`
}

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
      : String(comparing(known.column)(value))
  } catch {
    return null
  }
}

/** As in jsonb, the order of an object's fields does not count. */
const sortKeys = (_: string, value: unknown): unknown =>
  isRecord(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value

/** Functions belong to the connection. Nothing in the file refers to them, so other programs can still use it. */
export function addFunctions(database: SqliteDatabase): void {
  const options = { deterministic: true, safeIntegers: true }
  database.function('kysely_store_value', options, canonical)
  database.function('kysely_store_glob', options, (pattern, ignoreCase) =>
    pattern === null ? null : toGlob(String(pattern), ignoreCase === 1n),
  )
}
