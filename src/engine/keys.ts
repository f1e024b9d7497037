import type { Column } from '../schema/model.js'
import type { Canonical, Entity, KeyValue } from '../schema/values.js'
import { comparisonEncoder } from './values/canonical.js'

/** The values of these columns in a row that was read, as a key. */
export function keyOfEntity(columns: readonly Column[], row: Entity): KeyValue {
  return columns.length === 1 ? partOf(columns[0], row) : columns.map((column) => partOf(column, row))
}

function partOf(column: Column, row: Entity): Canonical {
  const value = row[column.field]
  // A value from the database needs no check, and most kinds are canonical already.
  if (value === null || (typeof value !== 'object' && column.kind !== 'decimal' && column.kind !== 'json')) {
    return value as Canonical
  }
  return comparisonEncoder(column)(value)
}

/** Equal keys have the same identity in a Map or Set. */
export function identityOf(key: KeyValue): unknown {
  if (typeof key !== 'object' || key === null) return key
  if (Buffer.isBuffer(key)) return key.toString('hex')
  // NUL is a safe separator, as no stored text contains it.
  return key.map((part) => (part === null ? '\0' : identityOf(part))).join('\0')
}

export const keyOfParts = (parts: readonly Canonical[]): KeyValue => (parts.length === 1 ? parts[0] : parts)

/** A foreign key's value as the columns on its other side take it. SQLite and the config let the two differ in kind. */
export function convertKey(from: readonly Column[], to: readonly Column[], key: KeyValue): KeyValue {
  if (from.every(({ kind }, i) => kind === to[i].kind)) return key
  const parts = from.length === 1 ? [key] : (key as readonly Canonical[])
  return keyOfParts(
    parts.map((part, i) => (part === null || from[i].kind === to[i].kind ? part : convertPart(to[i], part))),
  )
}

function convertPart(column: Column, value: Canonical): Canonical {
  const { kind } = column
  if (kind === 'text') return String(value)
  const converted =
    kind === 'integer' || kind === 'float' ? Number(value) : kind === 'decimal' ? String(value) : value
  return comparisonEncoder(column)(converted)
}
