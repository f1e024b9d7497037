import { InvalidValueError } from '../../errors.js'
import type { Column } from '../../schema/model.js'
import type { Literal } from '../../schema/schema.js'
import type { Constant } from '../../schema/values.js'
import { isRecord } from '../../util/options.js'
import { comparisonEncoder } from './canonical.js'
import { decoders } from './decode.js'

/** As in jsonb, the order of an object's fields does not count. */
export const sortKeys = (_: string, value: unknown): unknown =>
  isRecord(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value

/** A constant in the generated file's one spelling. Nothing if it is no value of the column. */
export function toLiteral(column: Column, constant: Constant): Literal | undefined {
  const element = { ...column, array: false }
  const spell = (item: Constant): Literal => {
    if (item === null) return null
    if (Array.isArray(item)) return item.map(spell)
    const value = decoders[column.kind](element)(item)
    if (column.kind === 'json') return JSON.stringify(value, sortKeys)
    const checked = comparisonEncoder(element)(value)
    if (Buffer.isBuffer(checked)) return checked.toString('hex')
    return typeof checked === 'boolean' || Number.isFinite(checked) ? (checked as Literal) : String(checked)
  }
  try {
    return Array.isArray(constant) === Boolean(column.array) ? spell(constant) : undefined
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
