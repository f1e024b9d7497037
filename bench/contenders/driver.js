// The floor: the bare driver at its best, with prepared statements and array rows mapped by hand.
import { fastPool, fromText, JSON_EACH, lists, nest, prepareOnce, toText } from '../data.js'

const ALL = 'id, name, note, rank, active, created'
const toArtist = (row) => ({ id: row[0], name: row[1] })
const toAlbum = (row) => ({ id: row[0], title: row[1], artist_id: row[2] })
const toTrack = (row) => ({ id: row[0], name: row[1], album_id: row[2], milliseconds: row[3] })

export function sqlite(database) {
  const prepare = (sql) => prepareOnce(database, sql)
  const toItem = (row) => ({
    id: row[0],
    name: row[1],
    note: row[2],
    rank: row[3],
    active: row[4] === 1,
    created: fromText(row[5]),
  })
  const listed = 'id in (select value from json_each(?))'
  const one = prepare(`select ${ALL} from item where id = ?`)
  const many = prepare(`select ${ALL} from item where ${listed}`)
  const query = prepare(`select ${ALL} from item where rank = ? and active = 1 order by id desc limit 20`)
  // One statement for a list is faster than a prepared statement for each row.
  const insert = prepare(
    `insert into item (name, note, rank, active, created)
     select value ->> 0, value ->> 1, value ->> 2, value ->> 3, value ->> 4 from ${JSON_EACH}(?) returning ${ALL}`,
  )
  const update = prepare(
    `update item set name = given.value ->> 1, active = given.value ->> 2 from ${JSON_EACH}(?) given
     where item.id = given.value ->> 0 returning ${ALL}`,
  )
  const remove = prepare(`delete from item where ${listed} returning ${ALL}`)
  const page = prepare(`select ${ALL} from item where rank = ? order by name, id limit 20 offset 20`)
  const count = prepare('select count(*) from item where rank = ?')
  const [artists, albums, tracks] = ['artist', 'album', 'track'].map((table) =>
    prepare(`select * from ${table} order by id`),
  )
  const write = (statement, rows, toArray) => statement.all(JSON.stringify(rows.map(toArray))).map(toItem)
  return {
    one: async (id) => toItem(one.get(id)),
    many: async (ids) => many.all(JSON.stringify(ids)).map(toItem),
    query: async (rank) => query.all(rank).map(toItem),
    create: async (rows) =>
      write(insert, rows, (it) => [it.name, it.note, it.rank, it.active, toText(it.created)]),
    update: async (rows) => write(update, rows, (it) => [it.id, it.name, it.active]),
    destroy: async (ids) => remove.all(JSON.stringify(ids)).map(toItem),
    page: async (rank) => ({ items: page.all(rank).map(toItem), total: count.get(rank)[0] }),
    music: async () =>
      nest(artists.all().map(toArtist), albums.all().map(toAlbum), tracks.all().map(toTrack)),
  }
}

export function postgres(url) {
  const pool = fastPool(url)
  const toItem = (row) => ({
    id: row[0],
    name: row[1],
    note: row[2],
    rank: row[3],
    active: row[4],
    created: row[5],
  })
  const run = async (name, text, values, map = toItem) =>
    (await pool.query({ name, text, values, rowMode: 'array' })).rows.map(map)
  const all = (table, map) => run(table, `select * from ${table} order by id`, [], map)
  return {
    one: async (id) => (await run('one', `select ${ALL} from item where id = $1`, [id]))[0],
    many: (ids) => run('many', `select ${ALL} from item where id = any($1)`, [ids]),
    query: (rank) =>
      run('query', `select ${ALL} from item where rank = $1 and active order by id desc limit 20`, [rank]),
    create: (rows) =>
      run(
        'create',
        `insert into item (name, note, rank, active, created)
         select * from unnest($1::text[], $2::text[], $3::int[], $4::bool[], $5::timestamptz[]) returning ${ALL}`,
        lists(rows, 'name', 'note', 'rank', 'active', 'created'),
      ),
    update: (rows) =>
      run(
        'update',
        `update item set name = given.n, active = given.a from unnest($1::int[], $2::text[], $3::bool[]) given(i, n, a)
         where id = given.i returning ${ALL}`,
        lists(rows, 'id', 'name', 'active'),
      ),
    destroy: (ids) => run('destroy', `delete from item where id = any($1) returning ${ALL}`, [ids]),
    async page(rank) {
      const sql = `select ${ALL}, count(*) over () from item where rank = $1 order by name, id limit 20 offset 20`
      const rows = await run('page', sql, [rank], (row) => row)
      return { items: rows.map(toItem), total: Number(rows[0][6]) }
    },
    music: async () =>
      nest(await all('artist', toArtist), await all('album', toAlbum), await all('track', toTrack)),
    close: () => pool.end(),
  }
}
