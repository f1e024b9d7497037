import type { Column } from '../../schema/model.js'
import type { Kind } from '../../schema/schema.js'
import { canonicalDate, canonicalTime, canonicalUuid } from './canonical.js'
import { formatDecimal } from './decimal.js'
import { unreadable } from './invalid-value.js'
import { parseTimestamp, preciseDate } from './timestamp.js'

/** Turns what a driver returned, other than NULL, into the user's value. */
export type Decode = (stored: unknown) => unknown

const WHOLE = /^-?\d+$/
const BOOLEANS = new Map<unknown, boolean>([
  ...[1, 1n, '1', 't', 'true'].map((stored) => [stored, true] as const),
  ...[0, 0n, '0', 'f', 'false'].map((stored) => [stored, false] as const),
])

/** In a mixed column, numbers from this one up are milliseconds. It is the year 5138 in seconds, and 1973 in ms. */
const MILLISECONDS_FROM = 1e11

function fromEpoch(column: Column, count: number): Date | undefined {
  const inSeconds =
    column.stored === 'seconds' || (column.stored !== 'milliseconds' && Math.abs(count) < MILLISECONDS_FROM)
  const whole = Math.floor(count)
  const micros = Math.round((count - whole) * (inSeconds ? 1e6 : 1e3))
  const time = whole * (inSeconds ? 1000 : 1) + Math.floor(micros / 1000)
  return Math.abs(time) <= 8.64e15 ? preciseDate(time, micros % 1000) : undefined
}

/** `Number` alone would also take blank text, bytes and 0x10. */
function toNumber(stored: unknown): number {
  if (typeof stored !== 'string') return typeof stored === 'object' ? NaN : Number(stored)
  const first = stored.charCodeAt(0)
  return first > 32 && !(first === 48 && stored.charCodeAt(1) > 57) ? Number(stored) : NaN
}

/** SQLite returns numbers, text and bytes whatever the column; PostgreSQL returns text. Each decoder accepts both. */
export const decoders: Record<Kind, (column: Column) => Decode> = {
  integer: (column) => (stored) => {
    if (Number.isSafeInteger(stored)) return stored
    const value = toNumber(stored)
    return Number.isSafeInteger(value) ? value : unreadable(column)
  },
  bigint: (column) => (stored) => {
    if (typeof stored === 'bigint') return stored
    const whole = typeof stored === 'string' ? WHOLE.test(stored) : Number.isSafeInteger(stored)
    return whole ? BigInt(stored as string | number) : unreadable(column)
  },
  float: (column) => (stored) => {
    if (typeof stored === 'number') return stored
    const value = toNumber(stored)
    return Number.isNaN(value) && stored !== 'NaN' ? unreadable(column) : value
  },
  decimal: (column) => {
    const scale = column.scale ?? (column.precision === undefined ? undefined : 0)
    const short = scale !== undefined && scale > 0 && scale < 10
    return (stored) => {
      if (short && typeof stored === 'number' && Math.abs(stored) < 1e6) {
        const text = stored.toFixed(scale)
        if (Number(text) === stored) return text
      }
      return formatDecimal(String(stored), scale) ?? unreadable(column)
    }
  },
  boolean: (column) => (stored) =>
    stored === 1 || stored === 't'
      ? true
      : stored === 0
        ? false
        : (BOOLEANS.get(stored) ?? unreadable(column)),
  text: (column) => (stored) => {
    if (typeof stored === 'string') return stored
    return typeof stored === 'object' ? unreadable(column) : String(stored)
  },
  timestamp: (column) => (stored) => {
    const date = typeof stored === 'string' ? parseTimestamp(stored) : undefined
    if (date) return date
    const isEpoch = typeof stored === 'string' ? /^-?\d+(\.\d+)?$/.test(stored) : typeof stored !== 'object'
    return (isEpoch ? fromEpoch(column, Number(stored)) : undefined) ?? unreadable(column)
  },
  date: (column) => (stored) => canonicalDate(stored) ?? unreadable(column),
  time: (column) => (stored) => canonicalTime(stored) ?? unreadable(column),
  uuid: (column) => (stored) => canonicalUuid(stored) ?? unreadable(column),
  json: (column) => (stored) => {
    // A column declared `json` has numeric affinity in SQLite, which stores the text 123 as a number.
    if (typeof stored === 'number' || typeof stored === 'bigint') return Number(stored)
    try {
      return JSON.parse(stored as string)
    } catch {
      return unreadable(column)
    }
  },
  bytes: (column) => (stored) => (stored instanceof Uint8Array ? stored : unreadable(column)),
  unknown: () => (stored) =>
    typeof stored === 'bigint' && Number.isSafeInteger(Number(stored)) ? Number(stored) : stored,
}
