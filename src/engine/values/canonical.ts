import { isDate, isUint8Array } from 'node:util/types'
import type { Column } from '../../schema/model.js'
import type { Kind } from '../../schema/schema.js'
import type { Canonical } from '../../schema/values.js'
import { memo } from '../../util/memo.js'
import { formatDecimal, magnitude } from './decimal.js'
import { invalidValue } from './invalid-value.js'
import { epochDay, formatTimestamp } from './timestamp.js'

/** Validates a value other than `null` or `undefined`, and returns its canonical form. */
export type Encoder = (value: unknown) => Canonical

const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i
const TIME = /^((?:[01]\d|2[0-3]):[0-5]\d|24:00(?=(?::00)?$))(:[0-5]\d)?(\.\d{1,6})?$/
// Matches the escapes that JSON.stringify writes for NUL and lone surrogates, both of which jsonb rejects.
const UNSTORABLE_JSON = /(?<!\\)(?:\\\\)*\\u(?:0000|d[89a-f])/

export const isStorableText = (text: string): boolean => !text.includes('\0') && text.isWellFormed()

export function canonicalUuid(value: unknown): string | undefined {
  return typeof value === 'string' && UUID.test(value) ? value.toLowerCase() : undefined
}

export function canonicalDate(value: unknown): string | undefined {
  const match = typeof value === 'string' ? /^(?!0000)(\d{4})-(\d\d)-(\d\d)$/.exec(value) : null
  return match && !Number.isNaN(epochDay(+match[1], +match[2], +match[3])) ? match[0] : undefined
}

export function canonicalTime(value: unknown): string | undefined {
  const match = typeof value === 'string' ? TIME.exec(value) : null
  if (!match || (match[3] && !match[2])) return undefined
  return match[1] + (match[2] ?? ':00') + (match[3]?.replace(/\.?0+$/, '') ?? '')
}

function canonicalJson(value: unknown): string | undefined {
  try {
    let text: string | undefined = JSON.stringify(value)
    // JSON.stringify silently turns NaN into null and a Map into {}. The slow second pass is rarely needed.
    if (text !== undefined && /null|\{\}/.test(text)) text = JSON.stringify(value, rejectLossyJson)
    return text === undefined || UNSTORABLE_JSON.test(text) ? undefined : text
  } catch {
    return undefined
  }
}

function rejectLossyJson(_: string, value: unknown): unknown {
  if (
    (typeof value === 'number' && !Number.isFinite(value)) ||
    value instanceof Map ||
    value instanceof Set
  ) {
    throw new TypeError('Not JSON')
  }
  return value
}

const ENCODERS: Record<Kind, (column: Column) => Encoder> = {
  integer: (column) => (value) =>
    Number.isSafeInteger(value)
      ? (value as number) + 0
      : invalidValue(column, value, "a whole number within 2^53 (the kind 'bigint' holds larger ones)"),
  bigint: (column) => (value) => {
    if (typeof value === 'bigint' && BigInt.asIntN(64, value) === value) return value
    return Number.isSafeInteger(value)
      ? BigInt(value as number)
      : invalidValue(column, value, 'a bigint of 64 bits')
  },
  // Adding zero turns -0 into 0, as SQLite would.
  float: (column) => (value) =>
    typeof value === 'number' && !Number.isNaN(value) ? value + 0 : invalidValue(column, value, 'a number'),
  decimal: (column) => (value) =>
    (typeof value === 'string' || typeof value === 'number' ? formatDecimal(String(value)) : undefined) ??
    invalidValue(column, value, "a finite number, or its digits as a string such as '2.30'"),
  boolean: (column) => (value) =>
    typeof value === 'boolean' ? value : invalidValue(column, value, 'true or false'),
  text: (column) => {
    const { values } = column
    if (values) {
      const members = new Set<unknown>(values)
      const takes = `one of ${values.map((member) => `'${member}'`).join(', ')}`
      return (value) => (members.has(value) ? (value as string) : invalidValue(column, value, takes))
    }
    return (value) =>
      typeof value === 'string' && isStorableText(value)
        ? value
        : invalidValue(column, value, 'a string with no NUL character and no lone surrogate')
  },
  timestamp: (column) => (value) =>
    (value instanceof Date || isDate(value) ? formatTimestamp(value) : undefined) ??
    invalidValue(column, value, 'a valid Date in the years 1 to 9999'),
  date: (column) => (value) => canonicalDate(value) ?? invalidValue(column, value, "a day as 'YYYY-MM-DD'"),
  time: (column) => (value) =>
    canonicalTime(value) ?? invalidValue(column, value, "a time of day as 'HH:MM:SS'"),
  uuid: (column) => (value) =>
    canonicalUuid(value) ?? invalidValue(column, value, 'a UUID with its four hyphens'),
  json: (column) => (value) =>
    canonicalJson(value) ??
    invalidValue(column, value, 'JSON: no bigint, NaN, Map, Set, cycle, NUL character or lone surrogate'),
  bytes: (column) => (value) =>
    isUint8Array(value) ? toBuffer(value) : invalidValue(column, value, 'a Buffer or Uint8Array'),
  unknown: () => looseValue,
}

/** A copy, since the caller may change the bytes before the statement is sent. */
const toBuffer = (bytes: Uint8Array): Buffer => Buffer.from(bytes)

/** Infers a kind from a value, for use where its column is not known. */
export function kindOfValue(value: unknown): Kind {
  if (typeof value === 'string') return 'text'
  if (typeof value === 'number') return Number.isSafeInteger(value) ? 'integer' : 'float'
  if (typeof value === 'bigint') return 'bigint'
  if (typeof value === 'boolean') return 'boolean'
  if (isDate(value)) return 'timestamp'
  return isUint8Array(value) ? 'bytes' : 'json'
}

const inferredEncoders = new Map<Kind, Encoder>()

/** Encodes a value whose column is not known, by the kind that `kindOfValue` infers. */
export function looseValue(value: unknown): Canonical {
  const kind = kindOfValue(value)
  let encode = inferredEncoders.get(kind)
  if (!encode)
    inferredEncoders.set(
      kind,
      (encode = ENCODERS[kind]({ kind, field: 'parameter', name: '', sql: '', index: -1 })),
    )
  return encode(value)
}

/** Enforces the declared length and precision. Only for writes: in a condition, a larger value is valid. */
function withLimits(column: Column, encode: Encoder): Encoder {
  const { kind, length, precision, scale = precision === undefined ? undefined : 0 } = column
  if (kind === 'text' && length !== undefined) {
    return (value) => {
      const text = encode(value) as string
      const fits = text.length <= length || (text.length <= 2 * length && [...text].length <= length)
      return fits ? text : invalidValue(column, value, `at most ${length} characters`)
    }
  }
  if (kind === 'decimal' && scale !== undefined) {
    const digits = (precision ?? Infinity) - scale
    return (value) => {
      const rounded = formatDecimal(formatDecimal(encode(value) as string, scale)!)!
      return magnitude(rounded) <= digits
        ? rounded
        : invalidValue(column, value, `at most ${digits} digits before the point`)
    }
  }
  return encode
}

function withArrays(column: Column, encode: Encoder): Encoder {
  if (!column.array) return encode
  const element = (value: unknown): Canonical => {
    if (value === null) return null
    return Array.isArray(value) && column.kind !== 'json' ? Array.from(value, element) : encode(value)
  }
  return (value) =>
    Array.isArray(value) ? Array.from(value, element) : invalidValue(column, value, 'an array')
}

/** The encoder for keys and conditions. It checks the type, but not the column's length or precision. */
export const comparisonEncoder = memo((column: Column): Encoder =>
  withArrays(column, ENCODERS[column.kind](column)),
)

/** The encoder for values that will be stored. It also enforces length and precision, and rounds to the scale. */
export const storageEncoder = memo((column: Column): Encoder =>
  withArrays(column, withLimits(column, ENCODERS[column.kind](column))),
)
