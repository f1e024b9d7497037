import { toLiteral } from '../engine/values/literal.js'
import type { Default } from '../introspect/default.js'
import { computedColumn } from '../schema/model.js'
import type { ColumnSchema, Kind, ValueType } from '../schema/schema.js'

/** The kinds in which each call gives what the store would work out by itself. */
const KINDS: Record<Extract<Default, { call: unknown }>['call'], readonly Kind[]> = {
  now: ['timestamp', 'date', 'time', 'text'],
  instant: ['timestamp', 'time'],
  today: ['date'],
  uuid: ['uuid', 'text'],
}

/** What the generated file says of a default, beyond that there is one. */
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
