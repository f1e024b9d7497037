import {
  type Around,
  comparing,
  type Condition,
  type Joined,
  randomCondition,
  type Reference,
  referencesTo,
} from './conditions.js'
import type { Dice } from './dice.js'
import { pointsAt, type Row } from './rows.js'
import type { Table } from './schema.js'

/* eslint-disable @typescript-eslint/no-explicit-any -- the schemas exist only at run time */

interface Join {
  readonly method: 'innerJoin' | 'leftJoin'
  readonly table: Table
  readonly alias: string
  readonly on: Condition
}

interface Order {
  readonly by: Reference
  readonly descending: boolean
  readonly nulls?: 'nullsFirst' | 'nullsLast'
  /** The query selects the column under this name, and orders by that. */
  readonly alias?: string
}

export interface Query {
  readonly table: Table
  readonly joins: readonly Join[]
  readonly where: readonly Condition[]
  /** It groups by the key, and keeps the entities with this many joined rows or more. */
  readonly having?: number
  readonly order: readonly Order[]
  readonly limit?: number
  readonly offset?: number
}

export const everyRow = (table: Table): Query => ({ table, joins: [], where: [], order: [] })

export function randomQuery(
  dice: Dice,
  tables: readonly Table[],
  table: Table,
  { limited = true, ownOrder = false } = {},
): Query {
  const own = referencesTo(table, table.id)
  const references = [...own]
  const joins = dice.several(0, dice.chance(55) ? 2 : 0, (i): Join => {
    const [other, alias] = [dice.pick(tables), `joined${i}`]
    const theirs = referencesTo(other, alias)
    const on =
      (dice.chance(60) &&
        (linking(table, table.id, other, alias) ?? linking(other, alias, table, table.id))) ||
      comparing(dice, references, theirs, dice.chance(70) ? '=' : undefined) ||
      randomCondition({ dice, tables, references: theirs, depth: 1 })
    references.push(...theirs)
    return { method: dice.pick(['innerJoin', 'leftJoin']), table: other, alias, on }
  })
  const having = joins.length > 0 && dice.chance(20) ? 1 + dice.data.below(3) : undefined
  const sortable = (ownOrder || having ? own : references).filter(({ column }) => column.type.compare)
  return {
    table,
    joins,
    having,
    where: dice.several(0, dice.chance(25) ? 2 : 1, () =>
      randomCondition({ dice, tables, references, depth: 0 }),
    ),
    order: dice.several(0, 2, (i) => ({
      by: dice.pick(sortable),
      descending: dice.chance(50),
      nulls: dice.chance(20) ? dice.pick(['nullsFirst', 'nullsLast'] as const) : undefined,
      alias: dice.chance(15) ? `sorted${i}` : undefined,
    })),
    limit: limited && dice.chance(35) ? dice.data.below(5) : undefined,
    offset: limited && dice.chance(20) ? dice.data.below(3) : undefined,
  }
}

function linking(
  child: Table,
  childAlias: string,
  parent: Table,
  parentAlias: string,
): Condition | undefined {
  if (child.link?.parent !== parent) return undefined
  const pairs = child.link.columns.map(({ field }, i) => [
    `${childAlias}.${field}`,
    `${parentAlias}.${parent.key[i].field}`,
  ])
  return {
    text: pairs.map((pair) => pair.join(' = ')).join(' and '),
    build: (eb) => eb.and(pairs.map(([a, b]) => eb(a, '=', eb.ref(b)))),
    holds: (joined) => pointsAt(child, joined[childAlias]!, joined[parentAlias]!),
  }
}

/** The query as the store takes it. It prints as its text. */
export function toKysely(query: Query | undefined) {
  if (!query) return undefined
  const build = (q: any) => {
    for (const { method, table, alias, on } of query.joins)
      q = q[method](`${table.id} as ${alias}`, (join: any) => join.on(on.build))
    for (const condition of query.where) q = q.where(condition.build)
    if (query.having) {
      const key = query.table.key.map(({ field }) => `${query.table.id}.${field}`)
      q = q.groupBy(key).having((eb: any) => eb.fn.countAll(), '>=', query.having)
    }
    for (const { by, descending, nulls, alias } of query.order) {
      if (alias) q = q.select(`${by.path} as ${alias}`)
      q = q.orderBy(alias ?? by.path, (item: any) => {
        const directed = descending ? item.desc() : item.asc()
        return nulls ? directed[nulls]() : directed
      })
    }
    if (query.limit !== undefined) q = q.limit(query.limit)
    return query.offset === undefined ? q : q.offset(query.offset)
  }
  return printingAs(textOf(query), build)
}

export const printingAs = <T extends object>(text: string, value: T): T =>
  Object.assign(value, { [Symbol.for('nodejs.util.inspect.custom')]: () => `«${text}»` })

function textOf({ joins, where, having, order, limit, offset }: Query): string {
  return [
    ...joins.map(({ method, table, alias, on }) => `${method} ${table.id} as ${alias} on ${on.text}`),
    ...where.map(({ text }) => `where ${text}`),
    ...(having ? [`having count(*) >= ${having}`] : []),
    ...order.map(({ by, descending, nulls, alias }) =>
      ['order by', by.path, alias && `as ${alias}`, descending && 'desc', nulls].filter(Boolean).join(' '),
    ),
    ...(limit === undefined ? [] : [`limit ${limit}`]),
    ...(offset === undefined ? [] : [`offset ${offset}`]),
  ].join(' ')
}

export function inKeyOrder(table: Table, rows: readonly Row[]): Row[] {
  return rows.toSorted((a, b) =>
    table.key.reduce((sign, { field, type }) => sign || type.compare!(a[field], b[field]), 0),
  )
}

/** The query rule: an entity stands once, where its first joined row stands. Ties keep the order of `rows`. */
export function evaluate(query: Query, rows: readonly Row[], around: Around): Row[] {
  const { table, joins, where, having = 1, order, limit = Infinity, offset = 0 } = query
  let joined: Joined[] = rows.map((row) => ({ [table.id]: row }))
  for (const { method, table: other, alias, on } of joins) {
    joined = joined.flatMap((left) => {
      const pairs = around(other).map((row) => ({ ...left, [alias]: row }))
      const found = pairs.filter((pair) => on.holds(pair, around))
      return found.length === 0 && method === 'leftJoin' ? left : found
    })
  }
  const sorted = joined
    .filter((row) => where.every(({ holds }) => holds(row, around)))
    .sort((a, b) => order.reduce((sign, item) => sign || compare(item, item.by.of(a), item.by.of(b)), 0))
  const entities = sorted.map((row) => row[table.id]!)
  return [...new Set(entities)]
    .filter((entity) => entities.filter((it) => it === entity).length >= having)
    .slice(offset, offset + limit)
}

function compare({ by, descending, nulls }: Order, a: unknown, b: unknown): number {
  if (a !== null && b !== null) return by.column.type.compare!(a, b) * (descending ? -1 : 1)
  const nullsFirst = nulls ? nulls === 'nullsFirst' : descending
  return (Number(a === null) - Number(b === null)) * (nullsFirst ? -1 : 1)
}
