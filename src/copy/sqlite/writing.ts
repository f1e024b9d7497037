import { parseArray } from '../../engine/postgres/arrays.js'
import { sqliteSyntax } from '../../engine/sqlite/syntax.js'
import { canonicalDate, storageEncoder } from '../../engine/values/canonical.js'
import { formatDecimal } from '../../engine/values/decimal.js'
import { decoders } from '../../engine/values/decode.js'
import { formatTimestamp, parseTimestamp } from '../../engine/values/timestamp.js'
import { computedColumn } from '../../schema/model.js'
import type { Kind, ValueType } from '../../schema/schema.js'
import type { TransferColumn } from '../endpoint.js'

/** Turns a field other than NULL into what the store would bind. It throws for a value that the column cannot hold. */
export type FromField = (text: string) => unknown

function doesNotFit(): never {
  throw new RangeError('The value does not fit.')
}

function exactNumber(text: string): number | bigint {
  const digits = formatDecimal(text) ?? doesNotFit()
  return sqliteSyntax.stored(computedColumn('', { kind: 'decimal' }), digits) as number | bigint
}

const asIs = (): FromField => (text) => text

const writers: Record<Kind, (transferColumn: TransferColumn) => FromField> = {
  text: asIs,
  unknown: asIs,
  time: asIs,
  uuid: asIs,
  integer: () => BigInt,
  bigint: () => BigInt,
  // SQLite would store NaN as NULL.
  float: () => (text) => (text === 'NaN' ? doesNotFit() : Number(text)),
  decimal: ({ column }) => {
    if (column.type.kind === 'text') return asIs()
    return (text) => (text.length <= 15 && text.includes('.') ? Number(text) : exactNumber(text))
  },
  boolean: () => (text) => (text === 't' ? 1n : 0n),
  timestamp: ({ column }) => {
    const own = computedColumn('', { kind: 'timestamp', stored: column.type.stored })
    return (text) =>
      sqliteSyntax.stored(own, formatTimestamp(parseTimestamp(text) ?? doesNotFit()) ?? doesNotFit())
  },
  date: () => (text) => canonicalDate(text) ?? doesNotFit(),
  // A column declared `json` stores a bare number as a number, so it must be one that SQLite keeps exactly.
  json:
    ({ column }) =>
    (text) =>
      column.type.kind !== 'text' && /^\s*[-\d]/.test(text) ? exactNumber(text.trim()) : text,
  bytes: () => (text) => Buffer.from(text.slice(2), 'hex'),
}

/**
 * Converts a PostgreSQL array to JSON. Elements become strings, except booleans and numbers that JSON holds exactly.
 */
function asJson({ kind }: ValueType): FromField {
  const element = (text: unknown): unknown => {
    if (kind === 'boolean') return text === 't'
    const number = Number(text)
    const fits =
      kind === 'float' ? Number.isFinite(number) : kind === 'integer' && Number.isSafeInteger(number)
    return fits ? number : text
  }
  // An array whose lower bound is not 1 starts with its bounds, which JSON cannot represent.
  return (text) => (text.startsWith('{') ? JSON.stringify(parseArray(text, element)) : doesNotFit())
}

export function fromField(transferColumn: TransferColumn): FromField {
  const { type, column } = transferColumn
  const convert = type.array ? asJson(type) : writers[type.kind](transferColumn)
  const own = column.type
  const same = own.kind === (type.array ? 'json' : type.kind)
  if (
    same &&
    (['length', 'precision', 'scale'] as const).every((it) => own[it] === undefined || own[it] === type[it])
  ) {
    return convert
  }
  // SQLite enforces neither types nor sizes, so check that the store could read the value back unchanged.
  const model = computedColumn('', own)
  const [decode, check] = [decoders[own.kind](model), storageEncoder(model)]
  return (text) => {
    const value = convert(text)
    const checked = check(decode(value))
    return own.kind !== 'decimal' || checked === formatDecimal(text) ? value : doesNotFit()
  }
}
