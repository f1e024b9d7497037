import type { OperationNode, SelectQueryNode } from 'kysely'
import { computedColumn, type Column, type Table } from '../schema/model.js'
import type { KeyValue } from '../schema/values.js'
import type { Deleted, RowFilters } from './row-filters.js'

/** The rows whose columns hold one of some values. */
export interface Match {
  readonly columns: readonly Column[]
  readonly keys: readonly KeyValue[]
  /** The query's limit and offset count for each value, as for the children of several parents. */
  readonly each?: boolean
}

/** The rows that a call acts on: those that pass the filters, the query and the match. */
export interface Selection {
  readonly table: Table
  readonly filters: RowFilters
  readonly query?: SelectQueryNode
  readonly match?: Match
  /** Overrides `filters.deleted` for this table, but not for tables that the query joins. */
  readonly deleted?: Deleted
  /** Rows that are not stored, to select from. `POSITION` tells them apart. */
  readonly virtualRows?: OperationNode
}

/** A row number, which identifies rows that have no key. */
export const POSITION = computedColumn('kysely_store_position', { kind: 'integer', nullable: false })

/** The name of a subquery's result column, by position. */
export const columnAlias = (position: number): string => `kysely_store_${position}`

export function byKeys(table: Table, keys: readonly KeyValue[] | undefined): Match | undefined {
  return keys && { columns: table.key, keys }
}
