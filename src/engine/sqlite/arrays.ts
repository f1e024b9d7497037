import type { Column } from '../../schema/model.js'
import type { Literal } from '../../schema/schema.js'
import type { Canonical } from '../../schema/values.js'
import { decoders, type Decode } from '../values/decode.js'
import { fromLiteral } from '../values/literal.js'

/** SQLite has no arrays, so transient items store the values of PostgreSQL array columns as JSON. */
export function formatArray(value: Canonical): string {
  if (Array.isArray(value)) return `[${value.map(formatArray).join()}]`
  if (Buffer.isBuffer(value)) return `"${value.toString('hex')}"`
  const isBeyondJson = typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value))
  return JSON.stringify(isBeyondJson ? String(value) : value)
}

export function arrayDecoder(column: Column): Decode {
  const parse = decoders.json(column)
  return (stored) => fromLiteral(column, parse(stored) as Literal)
}
