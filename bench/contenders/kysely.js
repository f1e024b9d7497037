import { Kysely, PostgresDialect, sql, SqliteDialect } from 'kysely'
import * as onPostgres from 'kysely/helpers/postgres'
import * as onSqlite from 'kysely/helpers/sqlite'
import { fastPool, fromText, JSON_EACH, lists, splitTotal, toText } from '../data.js'

const EACH = sql.raw(JSON_EACH)
const CREATED = ['name', 'note', 'rank', 'active', 'created']

/**
 * Kysely converts no values, so on SQLite the caller does. A list is sent whole, in one parameter or one for each
 * column: `listed` is the condition for a list of keys, and `newRows` and `changes` turn a list into a table.
 */
function jobs(
  dialect,
  { jsonArrayFrom },
  { parse = (row) => row, read = (row) => row, yes = true, listed, newRows, changes, remote },
) {
  const db = new Kysely({ dialect })
  const items = () => db.selectFrom('item').selectAll()
  const rows = async (query) => (await query.execute()).map(read)
  const tracks = (eb) =>
    eb
      .selectFrom('track')
      .select(['id', 'name', 'album_id', 'milliseconds'])
      .whereRef('album_id', '=', 'album.id')
      .orderBy('id')
  const albums = (eb) =>
    eb
      .selectFrom('album')
      .select((it) => ['id', 'title', 'artist_id', jsonArrayFrom(tracks(it)).as('track')])
      .whereRef('artist_id', '=', 'artist.id')
      .orderBy('id')
  return {
    one: async (id) => read(await items().where('id', '=', id).executeTakeFirst()),
    many: (ids) => rows(items().where(listed(ids))),
    query: (rank) =>
      rows(items().where('rank', '=', rank).where('active', '=', yes).orderBy('id', 'desc').limit(20)),
    create: (list) => rows(db.insertInto('item').columns(CREATED).expression(newRows(list)).returningAll()),
    update: (list) =>
      rows(
        db
          .updateTable('item')
          .from(changes(list).as('given'))
          .set({ name: sql.ref('given.name'), active: sql.ref('given.active') })
          .whereRef('item.id', '=', 'given.id')
          .returningAll(remote && 'item'),
      ),
    destroy: (ids) => rows(db.deleteFrom('item').where(listed(ids)).returningAll()),
    async page(rank) {
      const matching = db.selectFrom('item').where('rank', '=', rank)
      const page = matching.selectAll().orderBy('name').orderBy('id').limit(20).offset(20)
      if (remote) return splitTotal(await page.select((eb) => eb.fn.countAll().over().as('total')).execute())
      const { total } = await matching.select((eb) => eb.fn.countAll().as('total')).executeTakeFirst()
      return { items: await rows(page), total }
    },
    music: async () =>
      (
        await db
          .selectFrom('artist')
          .select((eb) => ['id', 'name', jsonArrayFrom(albums(eb)).as('album')])
          .orderBy('id')
          .execute()
      ).map(parse),
    close: () => db.destroy(),
  }
}

export const sqlite = (database) =>
  jobs(new SqliteDialect({ database }), onSqlite, {
    parse: (artist) => ({
      ...artist,
      album: JSON.parse(artist.album).map((it) => ({
        ...it,
        track: typeof it.track === 'string' ? JSON.parse(it.track) : it.track,
      })),
    }),
    read: (row) => ({ ...row, active: row.active === 1, created: fromText(row.created) }),
    listed: (ids) => sql`id in (select value from json_each(${JSON.stringify(ids)}))`,
    newRows(list) {
      const json = JSON.stringify(
        list.map((it) => [it.name, it.note, it.rank, it.active, toText(it.created)]),
      )
      return sql`select value ->> 0, value ->> 1, value ->> 2, value ->> 3, value ->> 4 from ${EACH}(${json})`
    },
    changes(list) {
      const json = JSON.stringify(list.map((it) => [it.id, it.name, it.active]))
      return sql`(select value ->> 0 as id, value ->> 1 as name, value ->> 2 as active from ${EACH}(${json}))`
    },
    yes: 1,
  })

export const postgres = (url) =>
  jobs(new PostgresDialect({ pool: fastPool(url) }), onPostgres, {
    listed: (ids) => sql`id = any(${ids})`,
    newRows(list) {
      const [name, note, rank, active, created] = lists(list, ...CREATED)
      return sql`select * from unnest(${name}::text[], ${note}::text[], ${rank}::int[], ${active}::bool[], ${created}::timestamptz[])`
    },
    changes(list) {
      const [id, name, active] = lists(list, 'id', 'name', 'active')
      return sql`(select * from unnest(${id}::int[], ${name}::text[], ${active}::bool[]) list(id, name, active))`
    },
    remote: true,
  })
