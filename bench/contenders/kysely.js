import { Kysely, PostgresDialect, SqliteDialect } from 'kysely'
import * as onPostgres from 'kysely/helpers/postgres'
import * as onSqlite from 'kysely/helpers/sqlite'
import pg from 'pg'
import { fromText, toText } from '../data.js'

/** Kysely converts no values, so on SQLite the caller does. */
function jobs(
  dialect,
  { jsonArrayFrom },
  { parse = (row) => row, read = (row) => row, write = (row) => row, yes = true },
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
    many: (ids) => rows(items().where('id', 'in', ids)),
    query: (rank) =>
      rows(items().where('rank', '=', rank).where('active', '=', yes).orderBy('id', 'desc').limit(20)),
    create: (list) => rows(db.insertInto('item').values(list.map(write)).returningAll()),
    update: (list) =>
      db.transaction().execute(async (trx) => {
        const updated = []
        for (const { id, ...values } of list) {
          updated.push(
            read(
              await trx
                .updateTable('item')
                .set(write(values))
                .where('id', '=', id)
                .returningAll()
                .executeTakeFirst(),
            ),
          )
        }
        return updated
      }),
    destroy: (ids) => rows(db.deleteFrom('item').where('id', 'in', ids).returningAll()),
    async page(rank) {
      const count = db
        .selectFrom('item')
        .select((eb) => eb.fn.countAll().as('total'))
        .where('rank', '=', rank)
      return {
        items: await rows(
          items().where('rank', '=', rank).orderBy('name').orderBy('id').limit(20).offset(20),
        ),
        total: Number((await count.executeTakeFirst()).total),
      }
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
    write: (row) => ({ ...row, active: Number(row.active), created: row.created && toText(row.created) }),
    yes: 1,
  })

export const postgres = (url) =>
  jobs(new PostgresDialect({ pool: new pg.Pool({ connectionString: url }) }), onPostgres, {})
