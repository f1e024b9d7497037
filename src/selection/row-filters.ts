import { ParensNode, type OperationNode } from 'kysely'
import type { Compiler } from '../engine/compiler/compiler.js'
import { fragment } from '../engine/compiler/fragment.js'
import { Namespace, type Visibility } from '../engine/compiler/namespace.js'
import { derivedTable } from '../engine/compiler/nodes.js'
import { InvalidArgumentError } from '../errors.js'
import { quote, type Table } from '../schema/model.js'
import { parseExpression } from './query.js'

export type Deleted = 'exclude' | 'include' | 'only'

/** The tables as they were after a revision. */
export interface Past {
  readonly revision: number
  /** The table's rows at that revision, or undefined where its present rows are used. */
  rowsOf(table: Table): OperationNode | undefined
  /** What the subqueries of scopes see. */
  forScopes(): Past
}

/** Which rows a store sees. */
export interface RowFilters {
  /** Conditions, each `(eb) => expression`, by table. */
  readonly scopes: ReadonlyMap<Table, readonly unknown[]>
  readonly deleted: Deleted
  readonly past?: Past
}

/**
 * The visible rows of a table as a subquery, or nothing where all show. A query then cannot reach the others, whatever
 * its conditions and joins, and both engines flatten the subquery. `source` takes the place of the stored rows.
 */
export function visibleRows(
  filters: RowFilters,
  table: Table,
  source = filters.past?.rowsOf(table),
): OperationNode | undefined {
  const scopes = filters.scopes.get(table) ?? []
  const deletedAt = filters.deleted === 'include' ? undefined : table.deletedAt
  if (scopes.length === 0 && !deletedAt) return source
  return fragment((compiler) => {
    // A scope's subqueries obey the scopes of other tables. Applying its own would recurse for ever.
    const others = new Map(filters.scopes)
    others.delete(table)
    const from = derivedTable(table, source ?? fragment(() => table.sql))
    const visibility = visibilityOf({ ...filters, scopes: others, past: filters.past?.forScopes() })
    const rowsOf = (read: Table): OperationNode | undefined => visibility.rowsOf(unshadowed(compiler, read))
    const names = new Namespace(compiler.model, { rowsOf }).enter({ tables: [from] })
    return compiler.within(names, () => {
      const rows = source ? compiler.sourceSql(from) : table.sql
      const conditions = scopes.map((scope) =>
        compiler.condition(
          ParensNode.create(parseExpression(`The scope of ${quote(table.id)}`, scope, table)),
        ),
      )
      if (deletedAt)
        conditions.push(`${table.alias}.${deletedAt.sql} is ${filters.deleted === 'only' ? 'not ' : ''}null`)
      return `(select * from ${rows} where ${conditions.join(' and ')})`
    })
  })
}

/** A query's `with` would otherwise decide what a scope finds in the table. */
function unshadowed(compiler: Compiler, table: Table): Table {
  if (!compiler.isShadowed(table.name)) return table
  throw new InvalidArgumentError(
    `A \`with\` in the query has the name of ${quote(table.id)}, which a scope reads. Give it another name.`,
  )
}

/**
 * The filters for joins, subqueries and relations. `deleted: 'only'` filters the queried table. Joined tables show
 * live and deleted rows.
 */
export function filtersForJoins(filters: RowFilters): RowFilters {
  return filters.deleted === 'only' ? { ...filters, deleted: 'include' } : filters
}

export function visibilityOf(filters: RowFilters): Visibility {
  return { rowsOf: (table) => visibleRows(filtersForJoins(filters), table) }
}

/** Whether the filters may hide stored rows of the table. */
export const hidesRows = (filters: RowFilters, table: Table): boolean =>
  filters.scopes.has(table) || (table.deletedAt !== undefined && filters.deleted !== 'include')
