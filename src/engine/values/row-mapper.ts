import type { Entity } from '../../schema/values.js'
import type { Decode } from './decode.js'

export type RawRow = readonly unknown[]
export type RowMapper = (row: RawRow) => Entity

/** Sets a field as data, even one named `__proto__`. */
export function setField(entity: Entity, field: string, value: unknown): void {
  if (field !== '__proto__') entity[field] = value
  else Object.defineProperty(entity, field, { value, enumerable: true, writable: true, configurable: true })
}

export function plainRowMapper(
  fields: readonly string[],
  decoders: readonly Decode[],
  offset = 0,
): RowMapper {
  return (row) => {
    const entity: Entity = {}
    for (let i = 0; i < fields.length; i++)
      setField(entity, fields[i], row[offset + i] === null ? null : decoders[i](row[offset + i]))
    return entity
  }
}

let mayGenerateCode = true

/**
 * An object literal is several times faster than a loop of assignments, so one is compiled per result shape.
 * Field names enter the code only as escaped string literals. If the process forbids code generation, it uses the loop.
 */
export function rowMapper(fields: readonly string[], decoders: readonly Decode[], offset = 0): RowMapper {
  if (mayGenerateCode) {
    const properties = fields.map((field, i) => {
      const key = field === '__proto__' ? '["__proto__"]' : JSON.stringify(field)
      return `${key}: (value = row[${offset + i}]) === null ? null : decode${i}(value)`
    })
    try {
      const body = `return (row) => { let value; return { ${properties.join(', ')} } }`
      return new Function(...decoders.map((_, i) => `decode${i}`), body)(...decoders) as RowMapper
    } catch {
      mayGenerateCode = false
    }
  }
  return plainRowMapper(fields, decoders, offset)
}
