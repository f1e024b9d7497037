import type { Spelling } from '../../schema/schema.js'
import { microsOf, parseTimestamp } from '../values/timestamp.js'

/** A JavaScript number is bound as a float, so whole numbers are passed as bigints. */
export const bigIntIfWhole = (value: number): number | bigint =>
  Number.isSafeInteger(value) ? BigInt(value) : value

/**
 * Converts a timestamp's canonical text to a column's storage format. A value to store is truncated to that format's
 * precision. A value to compare keeps its extra digits, so that it sorts correctly between stored values.
 */
export function spellTimestamp(spelling: Spelling | undefined, text: string, storing: boolean): unknown {
  if (spelling === undefined || spelling === 'mixed') return text
  const date = parseTimestamp(text)!
  if (spelling === 'iso') return date.toISOString() + (storing ? '' : text.slice(23))
  const count = (date.getTime() + (storing ? 0 : microsOf(date) / 1000)) / (spelling === 'seconds' ? 1000 : 1)
  return bigIntIfWhole(storing ? Math.floor(count) : count)
}
