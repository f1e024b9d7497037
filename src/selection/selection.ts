import type { OperationNode, SelectQueryNode } from 'kysely'
import type { Slot } from '../engine/plans/slot.js'
import { computedColumn, type Column, type Table } from '../schema/model.js'
import type { KeyValue } from '../schema/values.js'
import type { Described } from './description.js'
import type { Deleted } from './row-filters.js'

/** The parts of an index, in order. A part has no column if a plain comparison cannot use it. */
export type Index = readonly { readonly column?: Column; readonly descending: boolean }[]

/** The rows whose columns hold one of some values. */
export interface Match<Keys = readonly KeyValue[]> {
  readonly columns: readonly Column[]
  readonly keys: Keys
  /** The query's limit and offset count for each value, as for the children of several parents. */
  readonly each?: boolean
  /** The table's indexes, with which such a limit may stop early. */
  readonly indexes?: readonly Index[]
}

/** The rows that a call acts on: those that pass the filters, the query and the match. */
export interface Selection<Keys = readonly KeyValue[]> extends Described {
  readonly table: Table
  /** A query from the call's description. Its identity is part of the cache key. */
  readonly query?: SelectQueryNode
  readonly match?: Match<Keys>
  /** Overrides the store's `deleted` for this table, but not for tables that the query joins. */
  readonly deleted?: Deleted
  /** Rows that are not stored, to select from. `POSITION` tells them apart. */
  readonly virtualRows?: OperationNode
}

/** Keys as they are compiled: a cached plan has a slot in their place, or a subquery that selects them. */
export type KeysTemplate = readonly KeyValue[] | Slot | OperationNode

export type SelectionTemplate = Selection<KeysTemplate>

/** A row number, which identifies rows that have no key. */
export const POSITION = computedColumn('kysely_store_position', { kind: 'integer', nullable: false })

/** The name of a subquery's result column, by position. */
export const columnAlias = (position: number): string => `kysely_store_${position}`

/** The visible rows of a table that the query selects, among those with these keys if any are given. */
export function selectionOf(
  { filters, values }: Described,
  table: Table,
  keys?: readonly KeyValue[],
  query?: SelectQueryNode,
  deleted?: Deleted,
): Selection {
  return { table, filters, values, query, match: keys && { columns: table.key, keys }, deleted }
}
