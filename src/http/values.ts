import { comparisonEncoder } from '../engine/values/canonical.js'
import { microsOf, parseTimestamp } from '../engine/values/timestamp.js'
import { InvalidValueError } from '../errors.js'
import type { Column } from '../schema/model.js'
import type { Kind } from '../schema/schema.js'
import { joinNames } from './http-error.js'

/** How values of one kind are written in URLs and JSON. A conversion returns `undefined` for invalid input. */
interface KindFormat {
  readonly expected: string
  /** Parses text from a URL. Absent for kinds that the engines compare differently, which a URL may not use. */
  readonly fromText?: (text: string) => unknown
  /** Whether a string in a JSON body goes through `fromText` too, because JSON cannot represent the value itself. */
  readonly isTextInJson?: (text: string) => boolean
}

const WHOLE = /^-?\d{1,20}$/
const NUMBER = /^-?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i
const INFINITE = /^-?Infinity$/
// A time must have a zone. Without one, some clients would mean local time and others UTC.
const ISO = /^\d{4}-\d\d-\d\d(?:T\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?(?:Z|[+-](?:[01]\d|2[0-3]):[0-5]\d))?$/

const same = (text: string): string => text
const always = (): boolean => true

function fromBase64(text: string): Buffer | undefined {
  // Node ignores invalid characters, so validate by encoding the bytes again and comparing.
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

const FORMATS: Record<Kind, KindFormat> = {
  integer: { expected: 'a whole number', fromText: (text) => (WHOLE.test(text) ? Number(text) : undefined) },
  bigint: {
    expected: 'a whole number of 64 bits, as a string of digits',
    fromText: (text) => (WHOLE.test(text) ? BigInt(text) : undefined),
    isTextInJson: always,
  },
  float: { expected: 'a number', fromText: toFloat, isTextInJson: (text) => INFINITE.test(text) },
  decimal: { expected: 'a decimal number such as "2.30"', fromText: same },
  boolean: {
    expected: 'true or false',
    fromText: (text) => (text === 'true' || text === 'false' ? text === 'true' : undefined),
  },
  text: { expected: 'text with no NUL character', fromText: same },
  timestamp: {
    expected: 'an ISO 8601 time with its zone, such as 2026-01-31T12:00:00Z, or a day',
    fromText: (text) => (ISO.test(text) ? parseTimestamp(text) : undefined),
    isTextInJson: always,
  },
  date: { expected: 'a day as YYYY-MM-DD', fromText: same },
  time: { expected: 'a time of day as HH:MM:SS', fromText: same },
  uuid: { expected: 'a UUID with its four hyphens', fromText: same },
  bytes: { expected: 'base64', fromText: fromBase64, isTextInJson: always },
  json: { expected: 'JSON with no NUL character' },
  unknown: { expected: 'a JSON value' },
}

/** Whether the column's values can appear in a URL, as keys and in conditions. */
export const isUsableInUrl = (column: Column): boolean =>
  !column.array && FORMATS[column.kind].fromText !== undefined

/** What a client may send for a column, in words. */
export function expectedValue({ kind, array, values, length, precision, scale = 0 }: Column): string {
  let one = FORMATS[kind].expected
  if (values) one = `one of ${joinNames(values)}`
  else if (length !== undefined) one = `text of at most ${length} characters, with no NUL`
  else if (kind === 'decimal' && precision)
    one += `, with at most ${precision - scale} digits before the point`
  return array ? `an array, each item ${one}` : one
}

/** Parses a value from a URL. Returns `undefined` if it is not valid for the column. */
export const fromText = (column: Column, text: string): unknown =>
  ifValid(column, FORMATS[column.kind].fromText?.(text))

/** Converts a value from a JSON body. Returns `undefined` if it is not valid for the column. */
export function fromJson(column: Column, value: unknown): unknown {
  if (value === null) return column.nullable ? null : undefined
  const { fromText, isTextInJson: quoted } = FORMATS[column.kind]
  const convert = (item: unknown): unknown => {
    if (column.array && Array.isArray(item)) return item.map(convert)
    // JSON.parse reads 1e999 as Infinity.
    if (typeof item === 'number' && !Number.isFinite(item)) return undefined
    return typeof item === 'string' && quoted?.(item) ? fromText!(item) : item
  }
  return ifValid(column, convert(value))
}

/** Checks the type now, because hooks rely on it. The store checks lengths later, after hooks may have changed them. */
function ifValid(column: Column, value: unknown): unknown {
  try {
    if (value !== undefined) comparisonEncoder(column)(value)
    return value
  } catch (error) {
    if (error instanceof InvalidValueError) return undefined
    throw error
  }
}

/** Converts a value that JSON cannot represent to a string. Other values are returned unchanged. */
export function toJsonValue(value: unknown): unknown {
  if (typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value)))
    return String(value)
  if (value instanceof Uint8Array) return Buffer.from(value).toString('base64')
  if (!(value instanceof Date)) return value
  // Microseconds are kept, so that a timestamp sent back as a key or filter still matches its row.
  const micros = microsOf(value)
  return micros === 0 ? value.toJSON() : value.toJSON().replace('Z', `${String(micros).padStart(3, '0')}Z`)
}

export function stringifyBody(body: unknown): string {
  // Reads `this[name]`, because `toJSON` has already been applied to the replacer's `value`.
  return JSON.stringify(body, function (this: Record<string, unknown>, name, value: unknown) {
    const converted = toJsonValue(this[name])
    return converted === this[name] ? value : converted
  })
}
