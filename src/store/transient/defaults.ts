import { storageEncoder } from '../../engine/values/canonical.js'
import { fromLiteral } from '../../engine/values/literal.js'
import { formatTimestamp } from '../../engine/values/timestamp.js'
import type { Column } from '../../schema/model.js'
import type { Canonical } from '../../schema/values.js'

/** Works out the default that the generated file records for a column. */
export function defaultOf(column: Column): (() => Canonical) | undefined {
  const { default: literal = null, defaultFrom } = column
  if (defaultFrom === 'uuid') return () => crypto.randomUUID()
  if (defaultFrom === 'now') return () => storageEncoder(column)(now(column))
  return literal === null ? undefined : () => constant(column, fromLiteral(column, literal))
}

/** The one constant that reads as `null` is JSON's own. */
const constant = (column: Column, value: unknown): Canonical =>
  value === null ? 'null' : storageEncoder(column)(value)

function now({ kind }: Column): Date | string {
  const date = new Date()
  if (kind === 'timestamp') return date
  const text = formatTimestamp(date)!
  return kind === 'date' ? text.slice(0, 10) : kind === 'time' ? text.slice(11) : text.slice(0, 19)
}
