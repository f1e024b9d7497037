import { and, asc, count, defineRelations, desc, eq, inArray, sql } from 'drizzle-orm'
import { drizzle as onSqlite } from 'drizzle-orm/better-sqlite3'
import { drizzle as onPostgres } from 'drizzle-orm/node-postgres'
import * as p from 'drizzle-orm/pg-core'
import * as s from 'drizzle-orm/sqlite-core'
import pg from 'pg'

/** Drizzle's timestamps on SQLite are integers, so its table holds those. */
export const time = (date) => date.getTime()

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

/** A statement whose length depends on a list cannot be prepared, so the prepared form has fewer jobs. */
function jobs(db, item, prepared, { updateAll, close }) {
  const items = () => db.select().from(item)
  const byId = { id: 'asc' }
  const queries = {
    one: (id) => items().where(eq(item.id, id)),
    query: (rank) =>
      items()
        .where(and(eq(item.rank, rank), eq(item.active, true)))
        .orderBy(desc(item.id))
        .limit(20),
    page: (rank) =>
      items().where(eq(item.rank, rank)).orderBy(asc(item.name), asc(item.id)).limit(20).offset(20),
    total: (rank) => db.select({ total: count() }).from(item).where(eq(item.rank, rank)),
    music: () =>
      db.query.artist.findMany({
        orderBy: byId,
        with: { album: { orderBy: byId, with: { track: { orderBy: byId } } } },
      }),
  }
  const run = { ...queries }
  for (const [name, build] of prepared ? Object.entries(queries) : []) {
    const statement = build(sql.placeholder('value')).prepare(name)
    run[name] = (value) => statement.execute({ value })
  }
  const fixed = {
    one: async (id) => (await run.one(id))[0],
    query: async (rank) => await run.query(rank),
    page: async (rank) => ({ items: await run.page(rank), total: (await run.total(rank))[0].total }),
    music: async () => await run.music(),
    close,
  }
  if (prepared) return fixed
  return {
    ...fixed,
    many: async (ids) => await items().where(inArray(item.id, ids)),
    create: async (rows) => await db.insert(item).values(rows).returning(),
    update: async (rows) =>
      updateAll(rows, (tx, { id, ...values }) =>
        tx.update(item).set(values).where(eq(item.id, id)).returning(),
      ),
    destroy: async (ids) => await db.delete(item).where(inArray(item.id, ids)).returning(),
  }
}

export function sqlite(client, prepared) {
  const { item, relations } = tablesOf(s.sqliteTable, s, {
    id: s.integer().primaryKey(),
    active: s.integer({ mode: 'boolean' }).notNull(),
    created: s.integer({ mode: 'timestamp_ms' }).notNull(),
  })
  const db = onSqlite({ client, relations, jit: true })
  return jobs(db, item, prepared, {
    updateAll: (rows, one) => db.transaction((tx) => rows.map((row) => one(tx, row).get())),
  })
}

export function postgres(url, prepared) {
  const { item, relations } = tablesOf(p.pgTable, p, {
    id: p.serial().primaryKey(),
    active: p.boolean().notNull(),
    created: p.timestamp({ withTimezone: true }).notNull(),
  })
  const client = new pg.Pool({ connectionString: url })
  const db = onPostgres({ client, relations, jit: true })
  const updateAll = (rows, one) =>
    db.transaction(async (tx) => {
      const updated = []
      for (const row of rows) updated.push(...(await one(tx, row)))
      return updated
    })
  return jobs(db, item, prepared, { updateAll, close: () => client.end() })
}
