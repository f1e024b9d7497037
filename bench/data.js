// The tables and rows that every contender gets.
import { existsSync, readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import pg from 'pg'

// better-sqlite3 13 needs Node.js 22. Before that, the checkout's own version serves.
export const modern = Number.parseInt(process.versions.node) >= 22
export const Database = createRequire(new URL(modern ? './' : '../', import.meta.url))('better-sqlite3')

// jsonb_each saves parsing each element again, but the SQLite of older versions lacks it.
export const JSON_EACH = modern ? 'jsonb_each' : 'json_each'

export const ROWS = 100_000

/** The nth of a sequence that visits every key, out of order. */
export const key = (n) => 1 + ((n * 48_271) % ROWS)

export const itemAt = (n) => ({
  name: `Item ${(n * 7919) % 1_000_003}`,
  note: `A note of an ordinary length, for row ${n}`,
  rank: n % 1000,
  active: n % 3 > 0,
  created: new Date(1.7e12 + n * 61_001),
})

/** SQLite's usual spelling of a time, as hand-written code would make and read it. */
export const toText = (date) => date.toISOString().slice(0, 23).replace('T', ' ')
export const fromText = (text) => new Date(`${text.replace(' ', 'T')}Z`)

/**
 * After `analyze`, SQLite prepares a statement again whenever a value is bound that it compares with an indexed column.
 * A unary plus hides the value from the planner, so the statement stays prepared.
 */
export const prepareOnce = (database, sql) => database.prepare(sql.replaceAll('?', '+?')).raw()

/** One array for each field, which PostgreSQL's `unnest` turns back into rows. */
export const lists = (rows, ...fields) => fields.map((field) => rows.map((row) => row[field]))

export const itemTable = (name, key) =>
  `create table ${name} (id ${key} primary key, name text not null, note text not null, rank integer not null,
     active boolean not null, created timestamptz not null);
   create index ${name}_rank on ${name} (rank);`

const MUSIC = `
  create table artist (id integer primary key, name text);
  create table album (id integer primary key, title text not null, artist_id integer not null references artist);
  create table track (id integer primary key, name text not null, album_id integer references album, milliseconds integer not null);
  create index album_artist on album (artist_id);
  create index track_album on track (album_id);`

/** Chinook's artists, albums and tracks, where SAMPLE_DATABASES has them. */
export const music = (() => {
  const path = `${process.env.SAMPLE_DATABASES}/chinook/sqlite.sql`
  if (!existsSync(path)) return undefined
  const chinook = new Database(':memory:').exec(`pragma foreign_keys = off; ${readFileSync(path, 'utf8')}`)
  const all = (sql) => chinook.prepare(sql).raw().all()
  return {
    artist: all('select ArtistId, Name from Artist'),
    album: all('select AlbumId, Title, ArtistId from Album'),
    track: all('select TrackId, Name, AlbumId, Milliseconds from Track'),
  }
})()

/** Adds the items with these ids. `time` is how the contender stores a time. */
export function addSqliteItems(database, from, to, time = toText, table = 'item') {
  const insert = database.prepare(`insert into ${table} values (?, ?, ?, ?, ?, ?)`)
  database.transaction(() => {
    for (let id = from; id <= to; id++) {
      const { name, note, rank, active, created } = itemAt(id)
      insert.run(id, name, note, rank, Number(active), time(created))
    }
  })()
}

export function fillSqlite(database, time) {
  database.exec(itemTable('item', 'integer') + MUSIC)
  addSqliteItems(database, 1, ROWS, time)
  for (const [table, rows] of Object.entries(music ?? {})) {
    const insert = database.prepare(`insert into ${table} values (${rows[0].map(() => '?')})`)
    for (const row of rows) insert.run(row)
  }
  return database.exec('analyze')
}

export const addPostgresItems = (pool, from, to, table = 'item') =>
  pool.query(`
    insert into ${table} select n, 'Item ' || n::int8 * 7919 % 1000003, 'A note of an ordinary length, for row ' || n, n % 1000,
      n % 3 > 0, 'epoch'::timestamptz + (1700000000000 + n::int8 * 61001) * interval '1 millisecond'
    from generate_series(${from}, ${to}) n`)

const parseTime = (text) => new Date(text)
const getTypeParser = (type) =>
  type === pg.types.builtins.TIMESTAMPTZ ? parseTime : pg.types.getTypeParser(type)

/** A pool that parses times as Drizzle does, which takes half as long as pg's own parser. */
export const fastPool = (url) => new pg.Pool({ connectionString: url, types: { getTypeParser } })

/** A new database on the server, and a pool on it. */
export async function createPostgres(server, ddl) {
  const url = new URL(server)
  const admin = new pg.Client(server)
  await admin.connect()
  url.pathname = `bench_${process.pid}_${Date.now()}`
  await admin.query(`create database ${url.pathname.slice(1)}`)
  await admin.query(`alter database ${url.pathname.slice(1)} set timezone = 'UTC'`)
  await admin.end()
  const pool = new pg.Pool({ connectionString: url.href })
  await pool.query(ddl)
  return { url: url.href, pool }
}

export async function fillPostgres(server) {
  const { url, pool } = await createPostgres(server, itemTable('item', 'serial') + MUSIC)
  await addPostgresItems(pool, 1, ROWS)
  await pool.query(`select setval('item_id_seq', ${ROWS * 10})`)
  for (const [table, rows] of Object.entries(music ?? {})) {
    const tuples = rows.map(
      (row) => `(${row.map((it) => (typeof it === 'string' ? pg.escapeLiteral(it) : it))})`,
    )
    await pool.query(`insert into ${table} values ${tuples}`)
  }
  await pool.query('vacuum analyze')
  return { url, pool }
}

const column = (kind, more) => ({ kind, ...more })
const id = column('integer', { hasDefault: true, auto: true })
const text = column('text')
const many = (table, references) => ({ table, many: true, columns: ['id'], references: [references] })
export const item = {
  columns: {
    id,
    name: text,
    note: text,
    rank: column('integer'),
    active: column('boolean'),
    created: column('timestamp'),
  },
  key: ['id'],
}

/** What the generator writes for these tables. */
export const schema = {
  format: 1,
  tables: {
    item,
    artist: {
      columns: { id, name: column('text', { nullable: true }) },
      key: ['id'],
      relations: { album: many('album', 'artist_id') },
    },
    album: {
      columns: { id, title: text, artist_id: column('integer') },
      key: ['id'],
      relations: { track: many('track', 'album_id') },
    },
    track: {
      columns: {
        id,
        name: text,
        album_id: column('integer', { nullable: true }),
        milliseconds: column('integer'),
      },
      key: ['id'],
    },
  },
}

/** Makes a page of rows that each carry `count(*) over ()`, which saves PostgreSQL a round trip. */
export const splitTotal = (rows) => ({
  items: rows.map(({ id, name, note, rank, active, created }) => ({ id, name, note, rank, active, created })),
  total: Number(rows[0].total),
})

/** Puts albums under artists and tracks under albums, as hand-written code would. */
export function nest(artists, albums, tracks) {
  const byArtist = new Map(artists.map((artist) => [artist.id, (artist.album = [])]))
  const byAlbum = new Map(albums.map((album) => [album.id, (album.track = [])]))
  for (const album of albums) byArtist.get(album.artist_id).push(album)
  for (const track of tracks) byAlbum.get(track.album_id).push(track)
  return artists
}
