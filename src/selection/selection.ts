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

/** The rows that a call acts on: of those in sight, the ones that both the query and the match select. */
export interface Selection {
  readonly table: Table
  readonly filters: RowFilters
  readonly query?: SelectQueryNode
  readonly match?: Match
  /** Overrides the sight for this table, and not for what the query joins. */
  readonly deleted?: Deleted
  /** Rows that are not stored, to select from. `POSITION` tells them apart. */
  readonly virtualRows?: OperationNode
}

/** Stands in for the key of rows that have none. */
export const POSITION = computedColumn('kysely_store_position', { kind: 'integer', nullable: false })

/** The name of a subquery's result column, by position. */
export const columnAlias = (position: number): string => `kysely_store_${position}`

export function byKeys(table: Table, keys: readonly KeyValue[] | undefined): Match | undefined {
  return keys && { columns: table.key, keys }
}
