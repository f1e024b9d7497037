import type { Syntax } from '../../engine/compiler/syntax.js'
import { isStorableText } from '../../engine/values/canonical.js'
import { InvalidArgumentError } from '../../errors.js'
import type { Table } from '../../schema/model.js'
import type { SortKey } from '../../selection/seek.js'
import { checksum } from '../../util/checksum.js'

/**
 * A cursor holds a row's sort values as the driver returned them, so that it compares correctly with the stored
 * values, whatever their format. Its checksum also covers the table and the order.
 */
export function formatCursor(table: Table, order: readonly SortKey[], position: readonly unknown[]): string {
  const payload = Buffer.from(JSON.stringify(position.map(tag))).toString('base64url')
  return payload + checksumOf(table, order, payload)
}

export function parseCursor(
  syntax: Syntax,
  table: Table,
  order: readonly SortKey[],
  cursor: unknown,
): unknown[] {
  try {
    const payload = (cursor as string).slice(0, -8)
    const position = (JSON.parse(Buffer.from(payload, 'base64url').toString()) as (string | null)[]).map(
      untag,
    )
    // Anyone can compute the checksum, so the values are checked as well.
    order.forEach(
      ({ column, nullable }, i) =>
        (position[i] === null && nullable) || syntax.decoder(column)(position[i] ?? {}),
    )
    if (position.length === order.length && formatCursor(table, order, position) === cursor) return position
  } catch {
    // The one message below serves every kind of damage.
  }
  throw new InvalidArgumentError(
    'The cursor is damaged, or is from another order. Pass `next` or `previous` unchanged, with the same query.',
  )
}

function tag(value: unknown): string | null {
  if (value === null) return null
  return Buffer.isBuffer(value) ? `x${value.toString('hex')}` : `${(typeof value)[0]}${value as string}`
}

function untag(tagged: string | null): unknown {
  if (tagged === null) return null
  const text = tagged.slice(1)
  if (tagged[0] === 'x') return Buffer.from(text, 'hex')
  if (tagged[0] === 'b') return BigInt.asIntN(64, BigInt(text))
  if (tagged[0] === 'n') return Number(text)
  return isStorableText(text) ? text : undefined
}

function checksumOf(table: Table, order: readonly SortKey[], payload: string): string {
  const keys = order.map((it) => [
    it.column.field,
    it.descending,
    it.nullsFirst,
    it.collation?.collation.name,
  ])
  return checksum(JSON.stringify([table.id, keys, payload]))
}
