import {
  AliasNode,
  AndNode,
  FromNode,
  GroupByItemNode,
  GroupByNode,
  OrderByItemNode,
  OrderByNode,
  ParensNode,
  ReferenceNode,
  WhereNode,
  type OperationNode,
  type SelectionNode,
  type SelectQueryNode,
} from 'kysely'
import type { Compiler } from '../engine/compiler/compiler.js'
import { fragment } from '../engine/compiler/fragment.js'
import { referenceTo } from '../engine/compiler/nodes.js'
import { referencesTo } from '../engine/write-sql.js'
import type { Column, Model } from '../schema/model.js'
import { isLimited, NO_QUERY } from './query.js'
import { rankedRows } from './rank.js'
import { columnNode, ownColumns, requireGroupedByKey, rootOf, tieBreakers, type RootTable } from './root.js'
import { columnAlias, type KeysTemplate, type Match, type SelectionTemplate } from './selection.js'
import { ordersByWindow } from './window.js'

export interface Output {
  readonly columns: readonly Column[]
  /** A further result column, after those. */
  readonly extra?: OperationNode
  /** The rows come in the query's order, else the key's. */
  readonly ordered?: boolean
}

/**
 * The statement that reads a selection. Every call's rows are decided here, in the cheapest of three forms:
 * - one `where` that the query and the match share;
 * - for joins, the same with `key in (the query)`, so that each entity stands once;
 * - a ranking of the query's rows, where its order depends on other rows or its limit must come before the match.
 */
export function select(model: Model, selection: SelectionTemplate, output: Output): SelectQueryNode {
  const { table, query = NO_QUERY, match } = selection
  const limited = isLimited(query)
  const grouped = query.groupBy !== undefined || query.having !== undefined
  const mayRepeatRows = grouped || query.joins !== undefined || query.distinctOn !== undefined
  const root = rootOf(selection, mayRepeatRows || (limited && match?.each === true))
  const own = query.orderBy || grouped ? ownColumns(model, table, query) : undefined
  if (grouped) requireGroupedByKey(table, query, own!)

  const given = limited || output.ordered || query.distinctOn ? (query.orderBy?.items ?? []) : []
  const columns = given.map(({ orderBy }) => own!(orderBy))
  // Left unordered, a view without a key keeps the order of its definition.
  const sorted = limited || given.length > 0 || (output.ordered && !root.byValue)
  const items = given.map((item, i) =>
    columns[i] ? { ...item, orderBy: referenceTo(table, columns[i]) } : item,
  )
  const order = sorted ? [...items, ...tieBreakers(root, columns)] : []
  const byOthers = columns.includes(undefined)
  const windowed = byOthers && table.key.length > 0 && ordersByWindow(query)
  const matchLast =
    match !== undefined && !match.each && (limited || windowed || query.distinctOn !== undefined)
  const early = matchLast ? undefined : match

  if (
    matchLast ||
    windowed ||
    (limited && match?.each) ||
    (mayRepeatRows && (byOthers || query.distinctOn))
  ) {
    const per = limited && match?.each ? match.columns : []
    const rows = joinedRows(root, query, early, [...root.identity, ...per], order)
    const { from, on, position } = rankedRows(root, rows, query, { per, multiplies: mayRepeatRows })
    return {
      ...selectFromRoot(root, output, [on, matchLast ? matching(root, match) : undefined]),
      from: FromNode.create([from, root.from]),
      orderBy: output.ordered ? OrderByNode.create([OrderByItemNode.create(position)]) : undefined,
    }
  }

  const { limit, offset } = query
  const orderBy = order.length > 0 ? OrderByNode.create(order) : undefined
  if (mayRepeatRows) {
    const rows = joinedRows(root, query, early, root.identity, [])
    return { ...selectFromRoot(root, output, [keyIn(root, rows)]), orderBy, limit, offset }
  }
  const conditions = [userCondition(query), early && matching(root, early)]
  const node = selectFromRoot(root, output, conditions, byOthers ? aliasesOf(query) : [])
  return { ...node, with: query.with, orderBy, limit, offset, endModifiers: query.endModifiers }
}

/** A select on the root table, without joins. */
function selectFromRoot(
  root: RootTable,
  { columns, extra }: Output,
  conditions: readonly (OperationNode | undefined)[],
  aliases: readonly SelectionNode[] = [],
): SelectQueryNode {
  const references = referencesTo(root.table, columns)
  // Renamed where a name could clash with one of the query's aliases.
  const list = aliases.length > 0 ? references.map((sql, i) => `${sql} as ${columnAlias(i)}`) : references
  const own = [fragment(() => list.join(', ') || '1'), ...(extra ? [extra] : [])]
  const present = conditions.filter((condition) => condition !== undefined)
  return {
    kind: 'SelectQueryNode',
    with: root.with,
    selections: [
      ...own.map((selection) => ({ kind: 'SelectionNode', selection }) as SelectionNode),
      ...aliases,
    ],
    from: FromNode.create([root.from]),
    where: present.length > 0 ? WhereNode.create(present.reduce((a, b) => AndNode.create(a, b))) : undefined,
  }
}

/** The query's joined and grouped rows, without its limit. The first columns are named by `columnAlias`. */
function joinedRows(
  root: RootTable,
  query: SelectQueryNode,
  match: Match<KeysTemplate> | undefined,
  columns: readonly Column[],
  order: readonly OrderByItemNode[],
): SelectQueryNode {
  const { table, identity } = root
  const { joins, having, distinctOn, endModifiers } = query
  // A right or full join also gives rows that are no entity.
  const outer = joins?.some(({ joinType }) => joinType === 'RightJoin' || joinType === 'FullJoin')
  const present = outer ? fragment(() => `${referencesTo(table, identity)[0]} is not null`) : undefined
  const list = referencesTo(table, columns).map((sql, i) => `${sql} as ${columnAlias(i)}`)
  const { where } = selectFromRoot(root, { columns }, [
    userCondition(query),
    present,
    match && matching(root, match),
  ])
  // The key fixes these columns, but the database does not know that of a subquery.
  const groupBy =
    query.groupBy &&
    GroupByNode.cloneWithItems(
      query.groupBy,
      columns
        .filter((it) => !table.key.includes(it))
        .map((it) => GroupByItemNode.create(columnNode(table, it))),
    )
  return {
    kind: 'SelectQueryNode',
    with: query.with,
    selections: [
      { kind: 'SelectionNode', selection: fragment(() => list.join(', ')) } as never,
      ...aliasesOf(query),
    ],
    from: FromNode.create([root.from]),
    orderBy: order.length > 0 ? OrderByNode.create(order) : undefined,
    ...{ joins, where, groupBy, having, distinctOn, endModifiers },
  }
}

/** In parentheses, so that no `or` inside it reaches the conditions beside it. */
function userCondition({ where }: SelectQueryNode): OperationNode | undefined {
  return where && (ParensNode.is(where.where) ? where.where : ParensNode.create(where.where))
}

/** The query's own `select` is kept only for the aliases that `orderBy` may use. */
function aliasesOf({ selections = [] }: SelectQueryNode): SelectionNode[] {
  return selections.filter(
    ({ selection }) =>
      AliasNode.is(selection) || (ReferenceNode.is(selection) && selection.column.kind === 'ColumnNode'),
  )
}

function matching({ table }: RootTable, { columns, keys }: Match<KeysTemplate>): OperationNode {
  return fragment((compiler) => compiler.matchAny(table, columns, keys))
}

function keyIn({ table, identity }: RootTable, rows: SelectQueryNode): OperationNode {
  const key = referencesTo(table, identity).join(', ')
  const slots = identity.map((_, i) => columnAlias(i)).join(', ')
  return fragment((compiler) => `(${key}) in (select ${slots} from ${compiler.text(rows)} kysely_store_rows)`)
}

/** The number of rows that a selection has, as a scalar subquery. */
export function countOf(model: Model, selection: SelectionTemplate): OperationNode {
  const rows = { ...select(model, selection, { columns: [] }), endModifiers: undefined }
  return fragment(
    (compiler: Compiler) => `(select count(*) from ${compiler.text(rows)} kysely_store_counted)`,
  )
}
