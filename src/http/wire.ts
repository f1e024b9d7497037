import { comparisonEncoder } from '../engine/values/canonical.js'
import { microsOf, parseTimestamp } from '../engine/values/timestamp.js'
import { InvalidValueError } from '../errors.js'
import type { Column } from '../schema/model.js'
import type { Kind } from '../schema/schema.js'
import { listed } from './refusal.js'

/** How one kind travels. A conversion gives `undefined` for what it cannot read. */
interface Form {
  readonly takes: string
  /** From the text of a URL. Nothing for a kind that the engines do not compare alike. */
  readonly fromText?: (text: string) => unknown
  /** A string in a body is such a text too, as JSON has no form for the value. */
  readonly quoted?: (text: string) => boolean
}

const WHOLE = /^-?\d{1,20}$/
const NUMBER = /^-?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i
const INFINITE = /^-?Infinity$/
// Without a zone, a time would be read in the client's by some and as UTC by others.
const ISO = /^\d{4}-\d\d-\d\d(?:T\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?(?:Z|[+-](?:[01]\d|2[0-3]):[0-5]\d))?$/

const same = (text: string): string => text
const always = (): boolean => true

function fromBase64(text: string): Buffer | undefined {
  // Node skips what is not base64, so only a text that comes back the same is one.
  const bytes = Buffer.from(text, 'base64')
  const plain = text
    .replace(/={1,2}$/, '')
    .replaceAll('+', '-')
    .replaceAll('/', '_')
  return bytes.toString('base64url') === plain ? bytes : undefined
}

function toFloat(text: string): number | undefined {
  return INFINITE.test(text) || (NUMBER.test(text) && Number.isFinite(Number(text)))
    ? Number(text)
    : undefined
}

const FORMS: Record<Kind, Form> = {
  integer: { takes: 'a whole number', fromText: (text) => (WHOLE.test(text) ? Number(text) : undefined) },
  bigint: {
    takes: 'a whole number of 64 bits, as a string of digits',
    fromText: (text) => (WHOLE.test(text) ? BigInt(text) : undefined),
    quoted: always,
  },
  float: { takes: 'a number', fromText: toFloat, quoted: (text) => INFINITE.test(text) },
  decimal: { takes: 'a decimal number such as "2.30"', fromText: same },
  boolean: {
    takes: 'true or false',
    fromText: (text) => (text === 'true' || text === 'false' ? text === 'true' : undefined),
  },
  text: { takes: 'text with no NUL character', fromText: same },
  timestamp: {
    takes: 'an ISO 8601 time with its zone, such as 2026-01-31T12:00:00Z, or a day',
    fromText: (text) => (ISO.test(text) ? parseTimestamp(text) : undefined),
    quoted: always,
  },
  date: { takes: 'a day as YYYY-MM-DD', fromText: same },
  time: { takes: 'a time of day as HH:MM:SS', fromText: same },
  uuid: { takes: 'a UUID with its four hyphens', fromText: same },
  bytes: { takes: 'base64', fromText: fromBase64, quoted: always },
  json: { takes: 'JSON with no NUL character' },
  unknown: { takes: 'a JSON value' },
}

/** Whether its values can stand in a URL, as keys and in conditions. */
export const hasText = (column: Column): boolean => !column.array && FORMS[column.kind].fromText !== undefined

/** What a client may send for a column, in words. */
export function takes({ kind, array, values, length, precision, scale = 0 }: Column): string {
  let one = FORMS[kind].takes
  if (values) one = `one of ${listed(values)}`
  else if (length !== undefined) one = `text of at most ${length} characters, with no NUL`
  else if (kind === 'decimal' && precision)
    one += `, with at most ${precision - scale} digits before the point`
  return array ? `an array, each item ${one}` : one
}

/** The value that a text in a URL stands for; nothing if it does not fit the column. */
export const fromText = (column: Column, text: string): unknown =>
  fitting(column, FORMS[column.kind].fromText?.(text))

/** The value that a field of a body stands for; nothing if it does not fit the column. */
export function fromJson(column: Column, value: unknown): unknown {
  if (value === null) return column.nullable ? null : undefined
  const { fromText, quoted } = FORMS[column.kind]
  const convert = (item: unknown): unknown => {
    if (column.array && Array.isArray(item)) return item.map(convert)
    // JSON.parse reads 1e999 as Infinity.
    if (typeof item === 'number' && !Number.isFinite(item)) return undefined
    return typeof item === 'string' && quoted?.(item) ? fromText!(item) : item
  }
  return fitting(column, convert(value))
}

/** Hooks are typed, so they must not meet a value of another kind. Lengths are left to them and the store. */
function fitting(column: Column, value: unknown): unknown {
  try {
    if (value !== undefined) comparisonEncoder(column)(value)
    return value
  } catch (error) {
    if (error instanceof InvalidValueError) return undefined
    throw error
  }
}

/** What JSON has no form for, as a string. Any other value stays as it is. */
export function toWire(value: unknown): unknown {
  if (typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value)))
    return String(value)
  if (value instanceof Uint8Array) return Buffer.from(value).toString('base64')
  if (!(value instanceof Date)) return value
  // With its microseconds, a timestamp that was read finds its own row.
  const micros = microsOf(value)
  return micros === 0 ? value.toJSON() : value.toJSON().replace('Z', `${String(micros).padStart(3, '0')}Z`)
}

export function toJson(body: unknown): string {
  // The replacer's own argument has already been through `toJSON`.
  return JSON.stringify(body, function (this: Record<string, unknown>, name, value: unknown) {
    const wire = toWire(this[name])
    return wire === this[name] ? value : wire
  })
}
