import type { Column } from '../schema/model.js'
import type { Canonical, Entity, KeyValue } from '../schema/values.js'
import { comparisonEncoder } from './values/canonical.js'

/** The key that these columns form in a row that was read. */
export function keyOfEntity(columns: readonly Column[], row: Entity): KeyValue {
  return columns.length === 1 ? partOf(columns[0], row) : columns.map((column) => partOf(column, row))
}

function partOf(column: Column, row: Entity): Canonical {
  const value = row[column.field]
  // What was read needs no check, only the one form.
  if (value === null || (typeof value !== 'object' && column.kind !== 'decimal' && column.kind !== 'json')) {
    return value as Canonical
  }
  return comparisonEncoder(column)(value)
}

/** Equal keys have the same identity in a Map or Set. */
export function identityOf(key: KeyValue): unknown {
  if (typeof key !== 'object' || key === null) return key
  if (Buffer.isBuffer(key)) return key.toString('hex')
  // No text holds a NUL.
  return key.map((part) => (part === null ? '\0' : identityOf(part))).join('\0')
}
