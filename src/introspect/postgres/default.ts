import { parseArray } from '../../engine/postgres/arrays.js'
import type { ValueType } from '../../schema/schema.js'
import type { Constant } from '../../schema/values.js'
import { parseDefault, type Default } from '../default.js'

/** Reads a default as PostgreSQL prints it, where arrays and bytes are strings too. */
export function readDefault(sql: string, { kind, array }: ValueType): Default | undefined {
  const found = parseDefault(sql)
  if (!found || !('constant' in found) || typeof found.constant !== 'string') return found
  const item = (text: unknown): Constant =>
    kind === 'bytes' ? Buffer.from(String(text).slice(2), 'hex') : String(text)
  return { constant: array ? (parseArray(found.constant, item) as Constant[]) : item(found.constant) }
}
