import { expect } from 'chai'
import { sql } from 'kysely'
import { InvalidArgumentError } from '../../../src/index.js'
import { onBothEngines, postgres } from '../../support/databases.js'
import { idsOf, pause, rejection, tables, withStore } from '../../support/stores.js'

const ddl = tables({
  artist: { id: 'serial primary key', name: 'text', mentor_id: 'integer references artist (id)' },
  album: { id: 'serial primary key', artist_id: 'integer references artist (id)', title: 'text' },
  track: {
    album_id: 'integer not null references album (id)',
    no: 'integer not null',
    price: 'numeric(4,2)',
    at: 'timestamptz',
    $key: ['album_id', 'no'],
  },
  play: {
    id: 'serial primary key',
    album_id: 'integer',
    no: 'integer',
    $foreign: [['album_id', 'no'], 'track', ['album_id', 'no']],
  },
})

onBothEngines('include', (engine) => {
  const db = withStore(engine, ddl)
  let store
  beforeEach(async () => {
    store = db.store
    await store.create('artist', [{ name: 'a' }, { name: 'b', mentor_id: 1 }, { name: 'c', mentor_id: 1 }])
    const albums = [[1, 'z'], [2, 'y'], [1, 'x'], [1, 'w'], [null, 'v'], [2, 'u']] // prettier-ignore
    await store.create(
      'album',
      albums.map(([artist_id, title]) => ({ artist_id, title })),
    )
    await store.create(
      'track',
      [
        [1, 2],
        [1, 1],
        [3, 1],
      ].map(([album_id, no]) => ({ album_id, no, price: 2.3, at: new Date(1e12) })),
    )
    await store.create('play', [{ album_id: 1, no: 2 }, { album_id: 1 }, { album_id: 1, no: 2 }])
  })

  it('nests, with the values of a direct read', async () => {
    const artist = await store.read('artist', 1, { include: { album: { include: { track: true } } } })
    expect(idsOf(artist.album)).to.eql([1, 3, 4])
    expect(artist.album.flatMap((it) => it.track)).to.eql(await store.read('track'))
    expect((await store.read('artist', 3, { include: { album: true } })).album).to.eql([])
  })

  it('gives null for a missing parent, and follows self references and composite keys', async () => {
    expect(
      (await store.read('album', [5, 2], { include: { artist: true } })).map(
        (it) => it.artist?.name ?? it.artist,
      ),
    ).to.eql([null, 'b'])
    const pupil = await store.read('artist', 2, { include: { mentor: { include: { artist: true } } } })
    expect(idsOf(pupil.mentor.artist)).to.eql([2, 3])
    expect((await store.read('play', [1, 2], { include: { track: true } })).map((it) => it.track?.no)).to.eql(
      [2, undefined],
    )
    expect((await store.read('track', [], { include: { play: true } })).map((it) => idsOf(it.play))).to.eql([
      [],
      [1, 3],
      [],
    ])
  })

  it("applies a relation's limit and offset to each parent", async () => {
    const titles = async (query) =>
      (await store.read('artist', [], { include: { album: { query } } })).map((it) =>
        it.album.map((album) => album.title).join(''),
      )
    expect(await titles((q) => q.orderBy('title').limit(2))).to.eql(['wx', 'uy', ''])
    expect(await titles((q) => q.offset(1))).to.eql(['xw', 'u', ''])
    expect(
      await titles((q) => q.where('title', '>', 'w').orderBy('title', 'desc').limit(1).offset(1)),
    ).to.eql(['x', '', ''])
    expect(
      await titles((q) =>
        q.innerJoin('track', 'track.album_id', 'album.id').orderBy('track.no', 'desc').limit(2),
      ),
    ).to.eql(['zx', '', ''])
  })

  it('works with select, pages and streams, and its rows can be passed back', async () => {
    const options = { select: ['title'], include: { artist: { select: ['name'] } } }
    const first = { title: 'z', artist: { name: 'a' } }
    expect((await store.page('album', options)).items[0]).to.eql(first)
    expect((await store.scroll('album', options)).items[0]).to.eql(first)
    expect((await store.stream('album', options).next()).value).to.eql(first)
    const row = await store.read('album', 1, { include: { artist: true, track: true } })
    expect(await store.update('album', { ...row, title: 'new' })).to.eql({
      id: 1,
      artist_id: 1,
      title: 'new',
    })
  })

  it('takes as many statements for many rows as for one', async () => {
    const statements = async (target) => {
      db.statements.length = 0
      await store.read('artist', target, { include: { album: { include: { track: true } } } })
      return db.statements.filter((text) => /^(select|with)/.test(text)).length
    }
    expect([await statements(1), await statements([1, 2, 3])]).to.eql(engine === postgres ? [1, 1] : [3, 3])
  })

  it('refuses an unknown relation, and a ninth level', async () => {
    await rejection(
      store.read('artist', 1, { include: { albums: true } }),
      InvalidArgumentError,
      /Its relations are/,
    )
    const nested = (levels) => ({ mentor: levels > 1 ? { include: nested(levels - 1) } : true })
    expect((await store.read('artist', 2, { include: nested(8) })).mentor.mentor).to.equal(null)
    await rejection(store.read('artist', 2, { include: nested(9) }), InvalidArgumentError, /8 levels/)
  })
})

onBothEngines('include by text keys, and of a table without a key', (engine) => {
  const text = (
    loose,
  ) => `create table account (email ${loose} primary key); create table code (id text primary key);
    create table post (id integer primary key, author_id ${loose} references account (email), code_id text references code (id));
    create table log (post_id integer references post (id), what text);
    insert into account values ('ada'); insert into code values ('a'), ('A');
    insert into post values (1, 'ada', 'a'), (2, 'Ada', 'A');
    insert into log values (1, 'b'), (2, 'c'), (1, 'a'), (1, 'a')`
  const db = withStore(engine, {
    sqlite: text('text collate nocase'),
    postgres: `create extension citext; ${text('citext')}`,
  })

  it('pairs other spellings only where the database does', async () => {
    const code = { query: (q) => q.where('id', '=', 'a') }
    const posts = await db.store.read('post', [1, 2], { select: ['id'], include: { author: true, code } })
    expect(posts).to.eql([
      { id: 1, author: { email: 'ada' }, code: { id: 'a' } },
      { id: 2, author: { email: 'ada' }, code: null },
    ])
  })

  it('limits rows without a key for each parent', async () => {
    const posts = await db.store.read('post', [1, 2], {
      include: { log: { query: (q) => q.orderBy('what').limit(2) } },
    })
    expect(posts.map(({ log }) => log.map((it) => it.what))).to.eql([['a', 'a'], ['c']])
  })
})

describe('include on PostgreSQL', () => {
  const db = withStore(postgres, ddl)

  it('sees one snapshot, in a read-committed transaction too', async () => {
    await db.store.create('artist', { name: 'a' })
    await db.store.create('album', { artist_id: 1 })
    const reader = db.open()
    // The reader waits here, between finding its artist and reading the albums.
    const query = (q) => q.where(sql`pg_advisory_xact_lock(1) is not null`)
    const read = (store) => store.read('artist', 1, { query, include: { album: true } })
    for (const [start, albums] of [
      [() => read(reader), [1]],
      [() => reader.transaction(read), [1, 2]],
    ]) {
      let reading
      await db.store.transaction(async (tx) => {
        await sql`select pg_advisory_xact_lock(1)`.execute(tx.db)
        await tx.create('album', { artist_id: 1 })
        reading = tx.outside(start)
        const waiting = sql`select from pg_locks join pg_database d on d.oid = database where not granted and datname = current_database()`
        while ((await waiting.execute(tx.db)).rows.length === 0) await pause()
      })
      expect(idsOf((await reading).album)).to.eql(albums)
    }
  })
})

describe('include by keys with different collations (postgres)', () => {
  const db = withStore(
    postgres,
    `create table land (id text collate "C" primary key);
     create table town (id integer primary key, land_id text collate "POSIX" references land);
     create index on town (land_id);
     insert into land values ('x'); insert into town values (1, 'x'), (2, 'x')`,
  )

  it('works in both directions, and with a limit', async () => {
    const town = { query: (q) => q.limit(1), select: ['id'], include: { land: true } }
    expect(await db.store.read('land', 'x', { include: { town } })).to.eql({
      id: 'x',
      town: [{ id: 1, land: { id: 'x' } }],
    })
  })
})
