import { Kysely, PostgresDialect, SqliteDialect } from 'kysely'
import pg from 'pg'
import { fromText, nest, toText } from '../data.js'

/** Kysely converts no values, so on SQLite the caller does. */
function jobs(dialect, { read = (row) => row, write = (row) => row, yes = true }) {
  const db = new Kysely({ dialect })
  const items = () => db.selectFrom('item').selectAll()
  const rows = async (query) => (await query.execute()).map(read)
  const all = (table) => db.selectFrom(table).selectAll().orderBy('id').execute()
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
    music: async () => nest(await all('artist'), await all('album'), await all('track')),
    close: () => db.destroy(),
  }
}

export const sqlite = (database) =>
  jobs(new SqliteDialect({ database }), {
    read: (row) => ({ ...row, active: row.active === 1, created: fromText(row.created) }),
    write: (row) => ({ ...row, active: Number(row.active), created: row.created && toText(row.created) }),
    yes: 1,
  })

export const postgres = (url) =>
  jobs(new PostgresDialect({ pool: new pg.Pool({ connectionString: url }) }), {})
