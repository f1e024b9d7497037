import type { SelectQueryNode } from 'kysely'
import { keyOfEntity } from '../../engine/keys.js'
import { comparisonEncoder } from '../../engine/values/canonical.js'
import { StaleEntityError } from '../../errors.js'
import { quote, type Table } from '../../schema/model.js'
import type { Entity, KeyValue } from '../../schema/values.js'
import { lockRows, type LockStrength } from '../../selection/lock.js'
import { rowsByKey } from '../../selection/match-keys.js'
import { hidesRows, type Deleted } from '../../selection/row-filters.js'
import { byKeys } from '../../selection/selection.js'
import { fieldOf, publicKey, type Target } from '../../selection/target.js'
import { isRecord } from '../../util/options.js'
import type { Call } from '../context.js'

export interface LockRequest {
  readonly target: Target
  readonly query?: SelectQueryNode
  readonly strength: LockStrength
  readonly deleted?: Deleted
}

/**
 * Locks the rows that a write acts on, and checks the versions that its entities carry. Returns their keys and
 * versions in result order, or undefined if the keys alone decide which rows are written.
 */
export async function lockAndCheckVersions(
  call: Call,
  table: Table,
  { target, query, strength, deleted }: LockRequest,
): Promise<Entity[] | undefined> {
  const { filters } = call
  const { version } = table
  const versioned =
    version !== undefined && target.given.some((given) => versionOf(table, given) !== undefined)
  const hides = hidesRows(deleted ? { ...filters, deleted } : filters, table)
  if (target.keys && (target.keys.length === 0 || (!query && !versioned && !hides))) return undefined

  await call.transaction.begin()
  const selection = { table, filters, query, deleted, match: byKeys(table, target.keys) }
  const rows = await lockRows(call, selection, versioned ? [...table.key, version] : table.key, strength)
  if (versioned) {
    const paired = rowsByKey(table.key, target.keys!, rows)
    requireFresh(
      table,
      target.given.filter((given, i) => paired[i] && isStale(table, given, paired[i])),
    )
  }
  return rows
}

export const keysOf = (table: Table, rows: readonly Entity[]): KeyValue[] =>
  rows.map((row) => keyOfEntity(table.key, row))

/** The version that an entity carries. A bare key carries none. */
export function versionOf({ version }: Table, given: unknown): unknown {
  const value = version && isRecord(given) ? fieldOf(given, version.field) : undefined
  return value === undefined || value === null ? value : comparisonEncoder(version!)(value)
}

export function isStale(table: Table, given: unknown, stored: Entity): boolean {
  const carried = versionOf(table, given)
  return carried !== undefined && carried !== stored[table.version!.field]
}

export function requireFresh(table: Table, stale: readonly unknown[]): void {
  if (stale.length === 0) return
  throw new StaleEntityError(
    `${stale.length === 1 ? 'An entity' : `${stale.length} entities`} of ${quote(table.id)} carried a version that ` +
      'the row no longer has (see `keys`), and nothing was written. Read again, and repeat the change.',
    { table: table.id, columns: [table.version!.field], keys: stale.map((given) => publicKey(table, given)) },
  )
}
