import { and, asc, count, defineRelations, desc, eq, getColumns, sql } from 'drizzle-orm'
import { drizzle as onSqlite } from 'drizzle-orm/better-sqlite3'
import { drizzle as onPostgres } from 'drizzle-orm/node-postgres'
import * as p from 'drizzle-orm/pg-core'
import * as s from 'drizzle-orm/sqlite-core'
import pg from 'pg'
import { JSON_EACH, lists, splitTotal } from '../data.js'

/** Drizzle's timestamps on SQLite are integers, so its table holds those. */
export const time = (date) => date.getTime()

/** Drizzle binds a limit, and either engine may then plan a prepared statement again for each call. */
export const inline = (number) => sql.raw(String(number))

/** Keeps a statement prepared on SQLite, as `prepareOnce` does. */
export const unplanned = (value) => sql`+${value}`

const CREATED = ['name', 'note', 'rank', 'active', 'created']

function tablesOf(table, { integer, text }, own) {
  const id = () => integer().primaryKey()
  const tables = {
    item: table('item', {
      name: text().notNull(),
      note: text().notNull(),
      rank: integer().notNull(),
      ...own,
    }),
    artist: table('artist', { id: id(), name: text() }),
    album: table('album', { id: id(), title: text().notNull(), artist_id: integer().notNull() }),
    track: table('track', {
      id: id(),
      name: text().notNull(),
      album_id: integer(),
      milliseconds: integer().notNull(),
    }),
  }
  const relations = defineRelations(tables, (r) => ({
    artist: { album: r.many.album({ from: r.artist.id, to: r.album.artist_id }) },
    album: { track: r.many.track({ from: r.album.id, to: r.track.album_id }) },
  }))
  return { item: tables.item, relations }
}

/**
 * Makes a function that runs the query `build(...values)`. If `prepared`, the query is built once, with placeholders.
 * `execute` runs a query or a prepared statement.
 */
const runner = (prepared, execute) => (name, build) => {
  if (!prepared) return (...values) => execute(build(...values.map((value) => sql.param(value))))
  const statement = build(...Array.from(build, (_, i) => sql.placeholder(String(i)))).prepare(name)
  return (...values) => execute(statement, values)
}

const pageOf = (query, item, rank) =>
  query
    .from(item)
    .where(eq(item.rank, rank))
    .orderBy(asc(item.name), asc(item.id))
    .limit(inline(20))
    .offset(inline(20))

/** The jobs that both engines do alike. A list of keys is one parameter, made by `pack` and read by `listed`. */
function jobs(db, item, define, { given = (value) => value, listed, pack = (ids) => ids }) {
  const items = () => db.select().from(item)
  const byId = { id: 'asc' }
  const one = define('one', (id) => items().where(eq(item.id, id)))
  const many = define('many', (ids) => items().where(listed(ids)))
  const query = define('query', (rank) =>
    items()
      .where(and(eq(item.rank, given(rank)), sql`${item.active}`))
      .orderBy(desc(item.id))
      .limit(inline(20)),
  )
  const music = define('music', () =>
    db.query.artist.findMany({
      orderBy: byId,
      with: { album: { orderBy: byId, with: { track: { orderBy: byId } } } },
    }),
  )
  const destroy = define('destroy', (ids) => db.delete(item).where(listed(ids)).returning())
  return {
    one: async (id) => (await one(id))[0],
    many: async (ids) => many(pack(ids)),
    query: async (rank) => query(rank),
    music: async () => music(),
    destroy: async (ids) => destroy(pack(ids)),
  }
}

export function sqlite(client, prepared) {
  const { item, relations } = tablesOf(s.sqliteTable, s, {
    id: s.integer().primaryKey(),
    active: s.integer({ mode: 'boolean' }).notNull(),
    created: s.integer({ mode: 'timestamp_ms' }).notNull(),
  })
  const db = onSqlite({ client, relations, jit: true })
  // A relational query has `all` only once it is prepared.
  const define = runner(prepared, (query, values) => (query.all ? query.all(values) : query.sync()))
  const each = (json) => sql`${sql.raw(JSON_EACH)}(${json})`
  const page = define('page', (rank) => pageOf(db.select(), item, unplanned(rank)))
  const total = define('total', (rank) =>
    db
      .select({ total: count() })
      .from(item)
      .where(eq(item.rank, unplanned(rank))),
  )
  // One statement for a list is faster here than a prepared statement for each row.
  const create = define('create', (json) =>
    db
      .insert(item, ...CREATED)
      .select(sql`select value ->> 0, value ->> 1, value ->> 2, value ->> 3, value ->> 4 from ${each(json)}`)
      .returning(),
  )
  const update = define('update', (json) =>
    db
      .update(item)
      .set({ name: sql`given.value ->> 1`, active: sql`given.value ->> 2` })
      .from(sql`${each(json)} given`)
      .where(eq(item.id, sql`given.value ->> 0`))
      .returning(getColumns(item)),
  )
  return {
    ...jobs(db, item, define, {
      given: unplanned,
      listed: (json) => sql`${item.id} in (select value from json_each(${json}))`,
      pack: JSON.stringify,
    }),
    page: async (rank) => ({ items: page(rank), total: total(rank)[0].total }),
    create: async (rows) =>
      create(JSON.stringify(rows.map((it) => [it.name, it.note, it.rank, it.active, time(it.created)]))),
    update: async (rows) => update(JSON.stringify(rows.map((it) => [it.id, it.name, it.active]))),
  }
}

export function postgres(url, prepared) {
  const { item, relations } = tablesOf(p.pgTable, p, {
    id: p.serial().primaryKey(),
    active: p.boolean().notNull(),
    created: p.timestamp({ withTimezone: true }).notNull(),
  })
  const client = new pg.Pool({ connectionString: url })
  const db = onPostgres({ client, relations, jit: true })
  const define = runner(prepared, (query, values) => query.execute(values))
  const page = define('page', (rank) =>
    pageOf(db.select({ ...getColumns(item), total: sql`count(*) over ()` }), item, rank),
  )
  const create = define('create', (name, note, rank, active, created) =>
    db
      .insert(item, ...CREATED)
      .select(
        sql`select * from unnest(${name}::text[], ${note}::text[], ${rank}::int[], ${active}::bool[], ${created}::timestamptz[])`,
      )
      .returning(),
  )
  const update = define('update', (id, name, active) =>
    db
      .update(item)
      .set({ name: sql`given.n`, active: sql`given.a` })
      .from(sql`unnest(${id}::int[], ${name}::text[], ${active}::bool[]) given(i, n, a)`)
      .where(eq(item.id, sql`given.i`))
      .returning(getColumns(item)),
  )
  return {
    ...jobs(db, item, define, { listed: (ids) => sql`${item.id} = any(${ids})` }),
    page: async (rank) => splitTotal(await page(rank)),
    create: (rows) => create(...lists(rows, ...CREATED)),
    update: (rows) => update(...lists(rows, 'id', 'name', 'active')),
    close: () => client.end(),
  }
}
