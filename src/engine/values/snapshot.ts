import { isDate, isUint8Array } from 'node:util/types'
import type { Entity } from '../../schema/values.js'
import { setField } from './row-mapper.js'
import { microsOf, preciseDate } from './timestamp.js'

/**
 * A deep copy of a user's value, so that changing it after a call does not change the call. Instances of other classes
 * than Date and Uint8Array are kept as they are, since a copy could not keep their behaviour.
 */
export function snapshot<T>(value: T): T {
  return typeof value === 'object' && value !== null ? (copy(value) as T) : value
}

/** `copies` keeps a cycle from recursing for ever. An encoder refuses it later. */
function copy(value: unknown, copies?: Map<object, unknown>): unknown {
  if (typeof value !== 'object' || value === null) return value
  const known = copies?.get(value)
  if (known) return known
  if (Array.isArray(value)) {
    const items: unknown[] = value.slice()
    for (let i = 0; i < items.length; i++) {
      if (typeof items[i] === 'object') items[i] = copy(items[i], (copies ??= new Map()).set(value, items))
    }
    return items
  }
  if (value instanceof Date || isDate(value)) return preciseDate(value.getTime(), microsOf(value))
  if (isUint8Array(value)) return Buffer.isBuffer(value) ? Buffer.from(value) : new Uint8Array(value)
  const prototype: unknown = Object.getPrototypeOf(value)
  if (prototype !== null && Object.getPrototypeOf(prototype) !== null) return value
  const fields: Entity = {}
  for (const [field, item] of Object.entries(value)) {
    const own = typeof item === 'object' ? copy(item, (copies ??= new Map()).set(value, fields)) : item
    setField(fields, field, own)
  }
  return fields
}
