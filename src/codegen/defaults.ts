import { toLiteral } from '../engine/values/literal.js'
import type { Default } from '../introspect/default.js'
import { computedColumn } from '../schema/model.js'
import type { ColumnSchema, Kind, ValueType } from '../schema/schema.js'

/** For each function used as a default, the column kinds for which the store can compute the same value itself. */
const KINDS: Record<Extract<Default, { call: unknown }>['call'], readonly Kind[]> = {
  now: ['timestamp', 'date', 'time', 'text'],
  instant: ['timestamp', 'time'],
  today: ['date'],
  uuid: ['uuid', 'text'],
}

/** The generated file's description of a default value. Empty if the store cannot compute that value. */
export function modelDefault(
  found: Default | undefined,
  type: ValueType,
): Pick<ColumnSchema, 'default' | 'defaultFrom'> {
  if (!found) return {}
  if ('call' in found) {
    const fits = !type.array && KINDS[found.call].includes(type.kind)
    return fits ? { defaultFrom: found.call === 'uuid' ? 'uuid' : 'now' } : {}
  }
  const literal = toLiteral(computedColumn('default', type), found.constant)
  return literal === undefined ? {} : { default: literal }
}
