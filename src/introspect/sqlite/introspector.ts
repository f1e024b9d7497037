import { sqliteSyntax } from '../../engine/sqlite/syntax.js'
import { comparisonEncoder } from '../../engine/values/canonical.js'
import type { Column } from '../../schema/model.js'
import type { Introspector } from '../introspector.js'
import { readSqliteCatalogue } from './catalogue.js'
import { foldName } from './text.js'

export const sqliteIntrospector = (path: string): Introspector => ({
  readCatalogue: (options) => readSqliteCatalogue(path, options),
  hasSchemas: false,
  typed: false,
  fold: foldName,
  otherFormatTest(column) {
    if (column.kind !== 'timestamp' || column.stored === 'mixed') return undefined
    const [decode, canonical] = [sqliteSyntax.decoder(column), comparisonEncoder(column)]
    return (stored) =>
      isInOtherUnit(column, stored) ||
      String(sqliteSyntax.stored(column, canonical(decode(stored)))) !== String(stored)
  },
})

/**
 * Finds milliseconds in a column of seconds, and the reverse. As in the generator, seconds are taken to end before the
 * year 5138, and milliseconds not to fall in early 1970.
 */
function isInOtherUnit({ stored: unit }: Column, stored: unknown): boolean {
  if (typeof stored !== 'bigint') return false
  if (unit === 'seconds') return Math.abs(Number(stored)) >= 1e11
  return unit === 'milliseconds' && stored >= 100_000_000n && stored < 10_000_000_000n
}
