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
  SelectModifierNode,
  WhereNode,
  type OperationNode,
  type RawNode,
  type SelectionNode,
  type SelectQueryNode,
} from 'kysely'
import type { Compiler } from '../engine/compiler/compiler.js'
import { fragment } from '../engine/compiler/fragment.js'
import { derivedTable, referenceTo } from '../engine/compiler/nodes.js'
import { referencesTo } from '../engine/write-sql.js'
import type { Column, Model } from '../schema/model.js'
import { firstOfEachParent } from './per-parent.js'
import { isLimited, NO_QUERY } from './query.js'
import { rankedRows } from './rank.js'
import { columnNode, ownColumns, requireGroupedByKey, rootOf, tieBreakers, type RootTable } from './root.js'
import { columnAlias, type KeysTemplate, type Match, type SelectionTemplate } from './selection.js'
import { hasEnforcedKey, joinsToOne } from './to-one.js'
import { ordersByWindow } from './window.js'

export interface Output {
  readonly columns: readonly Column[]
  /** A further result column, after those. */
  readonly extra?: OperationNode
  /** The rows come in the query's order, else the key's. */
  readonly ordered?: boolean
  /** The caller adds a lock to the statement. */
  readonly locked?: boolean
}

/**
 * The statement that reads a selection. Every call's rows are decided here, in the cheapest of four forms:
 * - one `where` that the query and the match share, with any joins that repeat no row;
 * - for other joins, the same with `key in (the query)`, so that each entity stands once;
 * - for a limit on each parent's rows, a subquery for each, if an index serves it;
 * - a ranking of the query's rows, where its order depends on other rows or its limit must come before the match.
 */
export function select(model: Model, selection: SelectionTemplate, output: Output): SelectQueryNode {
  const { table, query = NO_QUERY, match, filters } = selection
  const limited = isLimited(query)
  const grouped = query.groupBy !== undefined || query.having !== undefined
  // After waiting for a lock, PostgreSQL would drop a row of a plain join whose foreign key has changed meanwhile.
  const mayShortcut = !output.locked && !query.endModifiers?.length && hasEnforcedKey(table)
  const mayRepeatRows =
    grouped ||
    query.distinctOn !== undefined ||
    (query.joins !== undefined && !(mayShortcut && joinsToOne(model, table, query, filters.showsPast)))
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
  const { limit, offset } = query
  const orderBy = order.length > 0 ? OrderByNode.create(order) : undefined
  const mayStopEarly =
    mayShortcut && limit && !byOthers && !grouped && !query.distinctOn && !selection.virtualRows

  if (mayStopEarly && match?.each && !query.joins && !filters.showsPast) {
    const isFirst = firstOfEachParent(table, match, order, columns[0] ?? table.key[0], (link, items) => ({
      ...selectFromRoot(root, { columns: table.key }, [userCondition(query), link]),
      ...{ with: query.with, orderBy: OrderByNode.create(items), limit, offset },
    }))
    if (isFirst) return { ...selectFromRoot(readByKey(root, selection), output, [isFirst]), orderBy }
  }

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

  if (mayRepeatRows && mayStopEarly && given.every(hasPlainDirection)) {
    const rows = distinctRows(root, joinedRows(root, query, early, root.identity, order), order, [
      ...(columns as Column[]),
      ...table.key.filter((it) => !columns.includes(it)),
    ])
    const outer = filters.showsPast ? root : readByKey(root, selection)
    return { ...selectFromRoot(outer, output, [keyIn(root, { ...rows, limit, offset })]), orderBy }
  }
  if (mayRepeatRows) {
    const rows = joinedRows(root, query, early, root.identity, [])
    return { ...selectFromRoot(root, output, [keyIn(root, rows)]), orderBy, limit, offset }
  }
  const conditions = [userCondition(query), early && matching(root, early)]
  const node = selectFromRoot(root, output, conditions, byOthers ? aliasesOf(query) : [])
  return {
    ...node,
    with: query.with,
    joins: query.joins,
    orderBy,
    limit,
    offset,
    endModifiers: query.endModifiers,
  }
}

/** A raw direction may hold more, such as a collation, which `distinctRows` could not repeat in its select list. */
const hasPlainDirection = ({ direction }: OrderByItemNode): boolean =>
  !direction || /^(asc|desc)?$/i.test((direction as RawNode).sqlFragments.join('?'))

/**
 * For reading rows by keys that have passed the filters. They are tested again, since a table that inherits from this
 * one may hold a hidden row with the same key. `is true` keeps the planner from choosing an index for that test.
 */
function readByKey(root: RootTable, { filters, deleted }: SelectionTemplate): RootTable {
  const condition = filters.condition(root.table, deleted)
  const rows = fragment((compiler) => {
    const stored = compiler.tableSql(root.table)
    return condition ? `(select * from ${stored} where (${compiler.text(condition)}) is true)` : stored
  })
  return { ...root, from: derivedTable(root.table, rows) }
}

/**
 * `joinedRows` with each entity once, so that a limit counts entities. `sorted` has the column of each item of `order`,
 * whose expressions PostgreSQL wants in the select list.
 */
function distinctRows(
  { table }: RootTable,
  rows: SelectQueryNode,
  order: readonly OrderByItemNode[],
  sorted: readonly Column[],
): SelectQueryNode {
  const sortValues = fragment((compiler) =>
    referencesTo(table, sorted)
      .map((sql, i) => {
        const { collation } = order[i]
        const value = sorted[i].kind === 'json' ? sql : compiler.syntax.comparable(sorted[i], sql)
        return `${value}${collation ? ` ${compiler.text(collation)}` : ''} as ${columnAlias(table.key.length + i)}`
      })
      .join(', '),
  )
  return {
    ...rows,
    frontModifiers: [SelectModifierNode.create('Distinct')],
    selections: [rows.selections![0], { kind: 'SelectionNode', selection: sortValues } as never],
  }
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
