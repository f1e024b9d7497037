import { OrderByItemNode, type OperationNode, type RawNode } from 'kysely'
import type { Compiler } from '../engine/compiler/compiler.js'
import { fragment } from '../engine/compiler/fragment.js'
import { referencesTo } from '../engine/write-sql.js'
import type { Column, Table } from '../schema/model.js'
import { columnAlias, type Index, type KeysTemplate, type Match } from './selection.js'
import { comparesExactly } from './to-one.js'

const PARENT = 'kysely_store_parent'
const CHILD = 'kysely_store_child'

/** Selects the keys of the first rows that meet a condition, in an order. */
type FirstRows = (condition: OperationNode, order: readonly OrderByItemNode[]) => OperationNode

/**
 * The condition that a row is among the first of its parent, by one limited subquery for each parent. Undefined if no
 * index begins with the foreign key, as each subquery would then scan the table. `leading` is the first sort column.
 */
export function firstOfEachParent(
  table: Table,
  { columns, keys, indexes = [] }: Match<KeysTemplate>,
  order: readonly OrderByItemNode[],
  leading: Column,
  firstRows: FirstRows,
): OperationNode | undefined {
  const usable = indexes.filter((index) =>
    columns.every((column) => index.slice(0, columns.length).some((part) => part.column === column)),
  )
  const index = usable.find((it) => it[columns.length]?.column === leading) ?? usable[0]
  if (!index || !columns.every(comparesExactly)) return undefined
  const key = referencesTo(table, table.key).join(', ')
  return fragment((compiler) => {
    const rows =
      'kind' in keys
        ? byLateralJoin(compiler, table, columns, keys, index, order, firstRows)
        : byCorrelatedList(compiler, table, columns, keys, order, firstRows)
    return `(${key}) in (${rows})`
  })
}

/**
 * For PostgreSQL, where the parents come from a subquery. Given an equality, its planner may walk an index on the sort
 * column instead, and read the whole table for each parent with few rows. A range of one value, which also leads the
 * order, leaves it only the foreign key's index.
 */
function byLateralJoin(
  compiler: Compiler,
  table: Table,
  columns: readonly Column[],
  parents: OperationNode,
  index: Index,
  order: readonly OrderByItemNode[],
  firstRows: FirstRows,
): string {
  const [last, next] = index.slice(columns.length - 1)
  const links = referencesTo(table, columns).map((sql, i) => {
    const parent = `${PARENT}.${columnAlias(i)}`
    return columns[i] === last.column ? `${sql} between ${parent} and ${parent}` : `${sql} = ${parent}`
  })
  const descending = /desc/i.test((order[0].direction as RawNode | undefined)?.sqlFragments.join() ?? '')
  const backwards = descending !== (next?.descending ?? false)
  const byLink = OrderByItemNode.create(
    fragment(() => `${table.alias}.${last.column!.sql}${last.descending === backwards ? '' : ' desc'}`),
  )
  const rows = firstRows(
    fragment(() => links.join(' and ')),
    [byLink, ...order],
  )
  const names = columns.map((_, i) => columnAlias(i)).join(', ')
  return `select ${CHILD}.* from ${compiler.text(parents)} ${PARENT}(${names}), lateral ${compiler.text(rows)} ${CHILD}`
}

/** For SQLite, which has no lateral join. `likelihood` makes it prefer the foreign key's index to that of a filter. */
function byCorrelatedList(
  compiler: Compiler,
  table: Table,
  columns: readonly Column[],
  keys: KeysTemplate,
  order: readonly OrderByItemNode[],
  firstRows: FirstRows,
): string {
  const { plan, syntax } = compiler
  const next = plan.bindMany(
    keys,
    syntax.matchMany(columns, table).parameters as (keys: unknown) => unknown[],
  )
  const parents = syntax.listedKeys!(columns, next(), columnAlias)
  const links = referencesTo(table, columns).map(
    (sql, i) => `likelihood(${sql} = ${PARENT}.${columnAlias(i)}, 0.000001)`,
  )
  const rows = firstRows(
    fragment(() => links.join(' and ')),
    order,
  )
  const key = table.key.map(({ sql }) => `${CHILD}.${sql}`).join(', ')
  return `select ${key} from (${parents}) ${PARENT} cross join ${compiler.tableSql(table)} ${CHILD} where (${key}) in ${compiler.text(rows)}`
}
