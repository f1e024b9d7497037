import type { Spelling } from '../../schema/schema.js'
import { microsOf, parseTimestamp } from '../values/timestamp.js'

/** A JavaScript number is bound as a float, so whole numbers are passed as bigints. */
export const exact = (value: number): number | bigint => (Number.isSafeInteger(value) ? BigInt(value) : value)

/**
 * A timestamp's canonical text in a column's spelling. What is stored is cut to the column's precision. What is
 * compared keeps its place between two stored values.
 */
export function spellTimestamp(spelling: Spelling | undefined, text: string, storing: boolean): unknown {
  if (spelling === undefined || spelling === 'mixed') return text
  const date = parseTimestamp(text)!
  if (spelling === 'iso') return date.toISOString() + (storing ? '' : text.slice(23))
  const count = (date.getTime() + (storing ? 0 : microsOf(date) / 1000)) / (spelling === 'seconds' ? 1000 : 1)
  return exact(storing ? Math.floor(count) : count)
}
