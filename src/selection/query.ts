import {
  expressionBuilder,
  isOperationNodeSource,
  LimitNode,
  ParensNode,
  RawNode,
  SelectQueryNode,
  TableNode,
  WhereNode,
  type OperationNode,
  type OperationNodeSource,
} from 'kysely'
import { fragment } from '../engine/compiler/fragment.js'
import { tableId } from '../engine/compiler/nodes.js'
import { referencesTo } from '../engine/write-sql.js'
import { InvalidArgumentError } from '../errors.js'
import { quote, type Table } from '../schema/model.js'
import { describeType } from '../util/describe-type.js'
import { memo } from '../util/memo.js'
import { strictly } from './strict-builder.js'
import { requireKey } from './target.js'
import { withUnsplitNames } from './unsplit-names.js'

type AnyTables = Record<string, Record<string, unknown>>

const eb = expressionBuilder<AnyTables, string>()

/** Builders are immutable, so one serves every query on a table. */
const builderOf = memo((table: Table) =>
  withUnsplitNames(table)(eb.selectFrom(table.id.replaceAll(' as ', ' '))),
)
const strictBuilderOf = memo((table: Table) => strictly(withUnsplitNames(table)(eb)))
const emptyQueryOf = memo((table: Table) => builderOf(table).toOperationNode())

export const isQuery = (value: unknown): boolean =>
  typeof value === 'function' || isOperationNodeSource(value)

/** The user's query as a syntax tree: a select on the table, or a template that selects its key. */
export function parseQuery(table: Table, query: unknown, strict: boolean): SelectQueryNode | RawNode {
  const built =
    typeof query === 'function' ? query(strict ? strictly(builderOf(table)) : builderOf(table)) : query
  const node = isOperationNodeSource(built) ? built.toOperationNode() : undefined
  if (node && RawNode.is(node)) return node
  if (node && SelectQueryNode.is(node) && typeof query === 'function' && isOn(table, node))
    return checked(node)
  throw new InvalidArgumentError(
    `The query on ${quote(table.id)} ${typeof query === 'function' ? 'returned' : 'is'} ${describeType(built)}. ` +
      'A query is a function that returns the builder it was given, as in (q) => q.where(…), or a `sql` template.',
  )
}

function isOn(table: Table, { from }: SelectQueryNode): boolean {
  const blank = emptyQueryOf(table).from!
  if (from === blank) return true
  return from?.froms.length === 1 && TableNode.is(from.froms[0]) && tableId(from.froms[0]) === table.id
}

function checked(node: SelectQueryNode): SelectQueryNode {
  const { setOperations, top, fetch, explain, frontModifiers = [], endModifiers = [] } = node
  const hasRawModifier = [...frontModifiers, ...endModifiers].some(({ rawModifier }) => rawModifier)
  if (setOperations || top || explain || hasRawModifier || fetch?.modifier === 'with ties') {
    throw new InvalidArgumentError(
      'A query takes no union, intersect, except, top, explain, `with ties`, modifyFront or modifyEnd. ' +
        "Put it in a subquery, as in q.where('id', 'in', …), or use a `sql` template.",
    )
  }
  return fetch ? { ...node, fetch: undefined, limit: LimitNode.create(fetch.rowCount) } : node
}

const keyQueries = new WeakMap<RawNode, SelectQueryNode>()

/**
 * The query for a template that selects the key. A single key column is matched by position, and several by name.
 * Each template has one such query, since a query's identity is part of the cache key.
 */
export function asKeyQuery(table: Table, template: RawNode): SelectQueryNode {
  if (!keyQueries.has(template)) keyQueries.set(template, fromTemplate(table, template))
  return keyQueries.get(template)!
}

function fromTemplate(table: Table, template: RawNode): SelectQueryNode {
  requireKey(table, 'A `sql` template as a query')
  const where = fragment((compiler) => {
    const rows = compiler.text(ParensNode.create(template))
    const key = referencesTo(table, table.key).join(', ')
    if (table.key.length === 1) return `${key} in ${rows}`
    const selected = table.key.map(({ sql }) => `kysely_store_keys.${sql}`).join(', ')
    return `(${key}) in (select ${selected} from ${rows} kysely_store_keys)`
  })
  return { ...emptyQueryOf(table), where: WhereNode.create(where) }
}

/** Evaluates `(eb) => expression`, as a scope or a change gives it. */
export function parseExpression(what: () => string, build: unknown, table: Table): OperationNode {
  const built: unknown = typeof build === 'function' ? build(strictBuilderOf(table)) : build
  if (isOperationNodeSource(built)) return (built as OperationNodeSource).toOperationNode()
  throw new InvalidArgumentError(
    `${what()} returned ${describeType(built)}. Return an expression, as in (eb) => eb(…).`,
  )
}

export const isLimited = (query?: SelectQueryNode): boolean =>
  query?.limit !== undefined || query?.offset !== undefined

/** Pages set the limit themselves. */
export function refuseLimit(call: string, query?: SelectQueryNode): void {
  if (!isLimited(query)) return
  throw new InvalidArgumentError(
    `The query of ${call} has a limit or an offset. Leave it out, and give \`size\`.`,
  )
}

export const NO_QUERY: SelectQueryNode = Object.freeze({ kind: 'SelectQueryNode' })
