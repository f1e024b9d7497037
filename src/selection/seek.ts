import {
  AndNode,
  LimitNode,
  OrderByNode,
  ParensNode,
  ValueNode,
  WhereNode,
  type OperationNode,
  type OrderByItemNode,
  type RawNode,
  type SelectQueryNode,
} from 'kysely'
import { fragment } from '../engine/compiler/fragment.js'
import { referenceTo } from '../engine/compiler/nodes.js'
import type { Slot } from '../engine/plans/slot.js'
import { referencesTo } from '../engine/write-sql.js'
import { InvalidArgumentError } from '../errors.js'
import { quote, type Column, type Model, type Table } from '../schema/model.js'
import type { Build } from './prepare.js'
import { NO_QUERY } from './query.js'
import { ownColumns } from './root.js'
import { select } from './select.js'
import type { SelectionTemplate } from './selection.js'

export interface SortKey {
  readonly column: Column
  readonly descending: boolean
  readonly nullsFirst: boolean
  readonly nullable: boolean
  readonly collation?: OrderByItemNode['collation']
}

/** The query's order as columns, followed by the key to break ties. */
export function sortKeysOf(model: Model, table: Table, query = NO_QUERY, inPast: boolean): SortKey[] {
  // A history entry may predate a column or its NOT NULL constraint, and then holds NULL there.
  const isNullable = (column: Column): boolean =>
    Boolean(column.nullable || (inPast && column.index >= table.key.length))
  const own = ownColumns(model, table, query)
  const given = (query.orderBy?.items ?? []).map(({ orderBy, direction, nulls, collation }): SortKey => {
    const column = own(orderBy)
    const words = (direction as RawNode | undefined)?.sqlFragments.join('?').trim().toLowerCase() ?? 'asc'
    if (!column || column.kind === 'json' || query.distinctOn || (words !== 'asc' && words !== 'desc')) {
      throw new InvalidArgumentError(
        `scroll orders by columns of ${quote(table.id)} only, and not by JSON. For another order, use page.`,
      )
    }
    return {
      column,
      descending: words === 'desc',
      nullsFirst: nulls ? nulls === 'first' : words === 'desc',
      nullable: isNullable(column),
      collation,
    }
  })
  const rest = table.key.filter((column) => !given.some((it) => it.column === column && !it.collation))
  return [
    ...given,
    ...rest.map((column) => ({ column, descending: false, nullsFirst: false, nullable: isNullable(column) })),
  ]
}

export const reversed = (order: readonly SortKey[]): SortKey[] =>
  order.map((key) => ({ ...key, descending: !key.descending, nullsFirst: !key.nullsFirst }))

/**
 * The statement for the first rows after a cursor's position, which holds the sort values as the driver returned them.
 */
export function seekRead(
  order: readonly SortKey[],
  position: readonly unknown[] | undefined,
  count: number,
): { purpose: string; build: Build; extra?: readonly unknown[] } {
  const build: Build = (template, slots, { columns }, { model }) => {
    const limit = LimitNode.create(ValueNode.create(count))
    const limited = { ...template, query: { ...(template.query ?? NO_QUERY), limit } }
    const past = position && slots.map((slot) => (slot.sample === null ? null : slot))
    return select(model, seek(model, limited, order, past), { columns, ordered: true })
  }
  return { purpose: `seek ${count} ${order[0].descending}`, build, extra: position }
}

/**
 * A single condition with `or` would scan from the start. So each way to come after the position is a branch of its
 * own, which can seek in an index.
 */
function seek(
  model: Model,
  selection: SelectionTemplate,
  order: readonly SortKey[],
  position: readonly (Slot | null)[] | undefined,
): SelectionTemplate {
  const { table, query = NO_QUERY } = selection
  const { limit } = query
  const orderBy = OrderByNode.create(
    order.map(({ column, descending, nullsFirst, nullable, collation }) => ({
      kind: 'OrderByItemNode',
      orderBy: referenceTo(table, column),
      direction: descending ? fragment(() => 'desc') : undefined,
      nulls: nullable ? (nullsFirst ? 'first' : 'last') : undefined,
      collation,
    })),
  )
  if (!position) return { ...selection, query: { ...query, orderBy } }

  const test = (at: number, operator: string): OperationNode =>
    fragment((compiler) => {
      const { column, collation } = order[at]
      const { syntax } = compiler
      const [reference] = referencesTo(table, [column])
      if (operator.startsWith('is')) return `${reference} ${operator}`
      const kind = operator === '=' ? 'equality' : 'range'
      compiler.plan.comparisons.push({ table, column, kind, leadsOrder: true, read: position[at]!.read })
      const placeholder = compiler.plan.bind(position[at], (given) => given)
      const value = syntax.comparable(column, syntax.comparand(column, placeholder))
      return `${syntax.comparable(column, reference)}${collation ? ` ${compiler.text(collation)}` : ''} ${operator} ${value}`
    })
  const branches = order.flatMap(({ descending, nullsFirst, nullable }, at) => {
    const tied = order.slice(0, at).map((_, i) => test(i, position[i] === null ? 'is null' : '='))
    const past =
      position[at] === null
        ? [nullsFirst && 'is not null']
        : [descending ? '<' : '>', nullable && !nullsFirst && 'is null']
    return past.flatMap((operator) => {
      if (!operator) return []
      const conditions = [
        ...(query.where ? [ParensNode.create(query.where.where)] : []),
        ...tied,
        test(at, operator),
      ]
      const where = WhereNode.create(conditions.reduce((a, b) => AndNode.create(a, b)))
      return { ...selection, query: { ...query, where, orderBy } satisfies SelectQueryNode }
    })
  })
  if (branches.length === 1) return branches[0]

  const candidates = fragment((compiler) => {
    const rows = branches.map(
      (branch) =>
        `select * from ${compiler.text(select(model, branch, { columns: table.key }))} kysely_store_branch`,
    )
    return `(${referencesTo(table, table.key).join(', ')}) in (${rows.join(' union all ')})`
  })
  return { ...selection, query: { ...NO_QUERY, where: WhereNode.create(candidates), orderBy, limit } }
}
