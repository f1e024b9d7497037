import { formatArray } from '../../engine/postgres/arrays.js'
import { canonicalDate, canonicalTime, canonicalUuid } from '../../engine/values/canonical.js'
import { formatDecimal } from '../../engine/values/decimal.js'
import { decoders } from '../../engine/values/decode.js'
import { formatTimestamp } from '../../engine/values/timestamp.js'
import { computedColumn } from '../../schema/model.js'
import type { Kind, Spelling, ValueType } from '../../schema/schema.js'
import { escapeField } from '../lines.js'

/**
 * Converts a stored value other than NULL to a field of a line (see lines.ts). `undefined` if it is not of the type.
 */
export type ToField = (stored: unknown) => string | undefined

/** Facts that take a scan of the whole column, so they are asked for only when a value is ambiguous. */
export interface ColumnProbe {
  spelling(): Spelling | undefined
  /** The driver decodes invalid UTF-8 as U+FFFD, which valid text may also contain. */
  isInvalidUtf8(text: string): boolean
}

const SPECIAL = /[\0\b-\r\\\uFFFD]/
const OWN_SPELLING = /^\d{4}-\d\d-\d\d [0-2]\d:\d\d:\d\d(\.\d{1,6})?$/
const ISO_SPELLING = /^\d{4}-\d\d-\d\dT[0-2]\d:\d\d:\d\d(\.\d{1,6})?Z$/

/** What `julianday()` gives for the years 1600 to 2400. As seconds, these would all be a few days of 1970. */
const isJulianDay = (value: unknown): boolean =>
  typeof value === 'number' && value > 2_305_447 && value < 2_597_642

function decimalPlaces(digits: string): number {
  const point = digits.indexOf('.')
  return point < 0 ? 0 : digits.length - point - 1
}

function orUndefined<T>(work: () => T): T | undefined {
  try {
    return work()
  } catch {
    return undefined
  }
}

const text =
  (_: ValueType, probe: ColumnProbe): ToField =>
  (stored) => {
    if (typeof stored !== 'string') return typeof stored === 'object' ? undefined : String(stored)
    if (!SPECIAL.test(stored)) return stored
    return stored.includes('\uFFFD') && probe.isInvalidUtf8(stored) ? undefined : escapeField(stored)
  }

const integer = (): ToField => (stored) => {
  if (typeof stored === 'bigint' || Number.isSafeInteger(stored)) return `${stored}`
  return typeof stored === 'string' && /^-?\d+$/.test(stored) ? stored : undefined
}

const readers: Record<Kind, (type: ValueType, probe: ColumnProbe) => ToField> = {
  text,
  json: text,
  unknown: text,
  integer,
  bigint: integer,
  float: () => (stored) => {
    if (typeof stored === 'number') return `${stored}`
    const digits = typeof stored === 'object' ? undefined : formatDecimal(String(stored))
    return digits !== undefined && formatDecimal(String(Number(digits))) === digits
      ? `${Number(digits)}`
      : undefined
  },
  decimal: ({ scale }) => {
    // Pads to the scale, because a history table's column declares none but must get the same text as the live row.
    const padded = (digits: string | undefined): string | undefined => {
      const missingPlaces = digits === undefined ? 0 : (scale ?? 0) - decimalPlaces(digits)
      return missingPlaces > 0
        ? `${digits}${missingPlaces === scale ? '.' : ''}${'0'.repeat(missingPlaces)}`
        : digits
    }
    const unit = scale !== undefined && scale > 0 && scale < 10 ? 10 ** scale : NaN
    return (stored) => {
      if (typeof stored === 'object') return undefined
      // Fast path: formatting an integer, such as a count of cents, is much quicker than formatting a float.
      const units = typeof stored === 'number' ? Math.round(stored * unit) : NaN
      if (units >= unit && units < 2 ** 30 && units / unit === stored) {
        const all = `${units | 0}`
        return `${all.slice(0, -scale!)}.${all.slice(-scale!)}`
      }
      const digits = `${stored}`
      if (typeof stored === 'bigint') return padded(digits)
      if (typeof stored !== 'number') return padded(formatDecimal(digits))
      // Drops float noise. With a scale of 2, the store reads 0.1 + 0.2 as 0.30, as does SQLite at its 15 digits.
      if (scale !== undefined && decimalPlaces(digits) > scale && Math.abs(stored) < 10 ** (15 - scale)) {
        return padded(formatDecimal(stored.toPrecision(15)))
      }
      return padded(Number.isFinite(stored) && !digits.includes('e') ? digits : formatDecimal(digits))
    }
  },
  boolean: (type) => {
    const decode = decoders.boolean(computedColumn('', type))
    return (stored) =>
      stored === 1n ? 't' : stored === 0n ? 'f' : orUndefined(() => (decode(stored) ? 't' : 'f'))
  },
  timestamp: (_, probe) => {
    const [guess, milliseconds] = ([undefined, 'milliseconds'] as const).map((stored) =>
      decoders.timestamp(computedColumn('', { kind: 'timestamp', stored })),
    )
    return (stored) => {
      if (typeof stored === 'string') {
        if (OWN_SPELLING.test(stored)) return stored
        if (ISO_SPELLING.test(stored)) return `${stored.slice(0, 10)} ${stored.slice(11, -1)}`
        // PostgreSQL stops at microseconds.
        if (/:\d\d\.\d{6}0*[1-9]/.test(stored)) return undefined
      }
      if (isJulianDay(stored)) return undefined
      const small = typeof stored === 'bigint' && stored < 100_000_000n && stored > -100_000_000_000n
      const decode = small && probe.spelling() === 'milliseconds' ? milliseconds : guess
      return orUndefined(() => formatTimestamp(decode(stored) as Date))
    }
  },
  date: () => canonicalDate,
  time: () => canonicalTime,
  uuid: () => canonicalUuid,
  bytes: () => (stored) => (Buffer.isBuffer(stored) ? `\\\\x${stored.toString('hex')}` : undefined),
}

export function toField(type: ValueType, probe: ColumnProbe): ToField {
  if (!type.array) return readers[type.kind](type, probe)
  const element = (item: unknown): unknown => {
    if (Array.isArray(item)) return item.map(element)
    if (typeof item === 'boolean') return item ? 't' : 'f'
    if (item === null || typeof item === 'string') return item
    // Parsing may have rounded a large integer.
    if (typeof item === 'number' && (type.kind === 'float' || Math.abs(item) <= Number.MAX_SAFE_INTEGER))
      return item
    throw new TypeError('Not an element')
  }
  return (stored) =>
    orUndefined(() => {
      const items: unknown = JSON.parse(stored as string)
      return Array.isArray(items) ? escapeField(formatArray(items.map(element))) : undefined
    })
}
