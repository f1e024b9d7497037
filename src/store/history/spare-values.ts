import type { Compiler } from '../../engine/compiler/compiler.js'
import type { Column, Table } from '../../schema/model.js'

/** SQL for values other than NULL that a row does not have, and that are likely to be free. */
export function spareValues(
  table: Table,
  { kind, array, length, sql }: Column,
): ((compiler: Compiler) => string)[] {
  if (array) return []
  if (kind === 'text' || kind === 'uuid')
    return [(compiler) => compiler.bind(crypto.randomUUID().slice(0, length))]
  if (kind === 'boolean') return [() => `not coalesce(${sql}, false)`]
  if (!['integer', 'bigint', 'float', 'decimal'].includes(kind)) return []
  return [`max(${sql}) + 1`, `min(${sql}) - 1`].map((it) => () => `(select ${it} from ${table.sql})`)
}
