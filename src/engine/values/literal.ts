import { InvalidValueError } from '../../errors.js'
import type { Column } from '../../schema/model.js'
import type { Literal } from '../../schema/schema.js'
import type { Constant } from '../../schema/values.js'
import { isRecord } from '../../util/options.js'
import { comparisonEncoder } from './canonical.js'
import { decoders } from './decode.js'

/** A `JSON.stringify` replacer that sorts object keys, so that their order does not matter, as in jsonb. */
export const sortKeys = (_: string, value: unknown): unknown =>
  isRecord(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value

/** Converts a DDL constant to its form in the generated file. Returns `undefined` if it is not valid for the column. */
export function toLiteral(column: Column, constant: Constant): Literal | undefined {
  const element = { ...column, array: false }
  const convert = (item: Constant): Literal => {
    if (item === null) return null
    if (Array.isArray(item)) return item.map(convert)
    const value = decoders[column.kind](element)(item)
    if (column.kind === 'json') return JSON.stringify(value, sortKeys)
    const checked = comparisonEncoder(element)(value)
    if (Buffer.isBuffer(checked)) return checked.toString('hex')
    return typeof checked === 'boolean' || Number.isFinite(checked) ? (checked as Literal) : String(checked)
  }
  try {
    return Array.isArray(constant) === Boolean(column.array) ? convert(constant) : undefined
  } catch (error) {
    if (error instanceof InvalidValueError) return undefined
    throw error
  }
}

/** The value that a literal of the generated file stands for. */
export function fromLiteral(column: Column, literal: Literal): unknown {
  if (literal === null) return null
  if (Array.isArray(literal)) return literal.map((item: Literal) => fromLiteral(column, item))
  const text = String(literal)
  return column.kind === 'bytes' ? Buffer.from(text, 'hex') : decoders[column.kind](column)(text)
}
