import { execFileSync } from 'node:child_process'
import { expect } from 'chai'
import { sql } from 'kysely'
import pg from 'pg'
import { ALL, InvalidArgumentError } from '../../src/index.js'
import { disableHistory, enableHistory, eraseHistory, pruneHistory } from '../../src/migrate/index.js'
import { onBothEngines, postgres, schemaOf, sqlite } from '../support/databases.js'
import { idsOf, pause, rejection, withStore } from '../support/stores.js'
import { latest, operationsOf, recorded } from '../support/history.js'

const ddl = recorded(
  {
    person: { id: 'serial primary key', name: 'text not null', age: 'integer' },
    pet: { id: 'serial primary key', owner_id: 'integer references person (id) on delete cascade' },
    sample: {
      ...{ code: 'text not null', at: 'timestamptz not null', big: 'bigint', ratio: 'double precision' },
      ...{
        price: 'numeric(10,2)',
        ok: 'boolean',
        day: 'date',
        time: 'time',
        uid: 'uuid',
        doc: 'jsonb',
        raw: 'bytea',
      },
      $key: ['code', 'at'],
    },
    plain: { id: 'serial primary key', note: 'text' },
    loose: { note: 'text' },
  },
  { except: ['plain', 'loose'] },
)

onBothEngines('recording history', (engine) => {
  const db = withStore(engine, ddl, { config: { int8: 'bigint' } })
  let store
  beforeEach(() => (store = db.store))

  it('keeps each state of a row, with its actor and time', async () => {
    const start = Date.now()
    await store.create('person', { name: 'Ada' })
    await store.with({ actor: "o'user\\7" }).update('person', { id: 1, age: 37 })
    await store.destroy('person', 1)
    const entries = await store.history('person', 1)
    expect(entries.map(({ actor, operation, entity }) => [actor, operation, entity])).to.eql([
      [null, 'create', { id: 1, name: 'Ada', age: null }],
      ["o'user\\7", 'update', { id: 1, name: 'Ada', age: 37 }],
      [null, 'destroy', { id: 1, name: 'Ada', age: 37 }],
    ])
    for (const { at } of entries) expect(at.getTime()).to.be.within(start, Date.now())
    expect(await store.revisions()).to.eql(
      entries.map(({ revision, at, actor }) => ({ revision, at, actor, tables: ['person'] })).reverse(),
    )
    expect(await store.revisions({ actor: "o'user\\7" })).to.have.length(1)
    expect(await store.revisions({ actor: null, since: entries[1].revision })).to.have.length(1)
    expect(await store.revisions({ since: entries[0].at, limit: 2 })).to.have.length(2)
    expect(await store.history('person', 2)).to.eql([])
  })

  it('makes one revision of one transaction, and none of one that rolls back', async () => {
    await store.with({ actor: 'a' }).transaction(async (tx) => {
      await tx.create('person', [{ name: 'Ada' }, { name: 'Brief' }])
      await tx.update('person', 1, { age: 1 })
      await tx.destroy('person', 2)
      await store.db.insertInto('pet').values({ owner_id: 1 }).execute()
      const undone = async (inner) => (
        await inner.update('person', 1, { age: 2 }),
        Promise.reject(new Error('no'))
      )
      await rejection(tx.with({ actor: 'b' }).transaction(undone), Error, /no/)
    })
    await rejection(
      store.transaction(async (tx) => (await tx.destroy('person', 1), Promise.reject(new Error('no')))),
      Error,
    )
    expect((await store.revisions()).map(({ actor, tables }) => [actor, tables])).to.eql([
      ['a', ['person', 'pet']],
    ])
    expect((await store.history('person', 1)).map((it) => [it.operation, it.entity.age])).to.eql([
      ['create', 1],
    ])
    expect(await store.history('person', 2)).to.eql([])
  })

  it('adds nothing for an update that changes nothing, or for a table without history', async () => {
    const row = await store.create('person', { name: 'Ada' })
    await store.update('person', row)
    await store.with({ actor: 'a' }).create('plain', { note: 'x' })
    expect(await store.revisions()).to.have.length(1)
    await rejection(store.history('plain', 1), InvalidArgumentError, /enableHistory/)
    await rejection(enableHistory(store.db, 'loose'), InvalidArgumentError, /no key/)
    await rejection(enableHistory(store.db, 'nobody'), InvalidArgumentError, /no such table/)
  })

  it('records store.db and cascades, each statement as one revision', async () => {
    await store.create('person', [{ name: 'Ada' }, { name: 'Bob' }])
    await store.db
      .insertInto('pet')
      .values([{ owner_id: 1 }, { owner_id: 2 }])
      .execute()
    await store.with({ actor: 'a' }).db.deleteFrom('person').execute()
    expect((await store.revisions()).map(({ actor, tables }) => [actor, tables])).to.eql([
      ['a', ['person', 'pet']],
      [null, ['pet']],
      [null, ['person']],
    ])
    expect(await operationsOf(store, 'pet', 2)).to.eql(['create', 'destroy'])
  })

  it("records another program's statements, and a changed key as a destroy and a create", async () => {
    await engine.run(db.url, "insert into person (name) values ('a'), ('b'), ('c')")
    await engine.run(db.url, 'insert into pet (owner_id) values (1), (1), (2)')
    await engine.run(db.url, 'update person set id = 9 where id = 3')
    await engine.run(db.url, 'delete from person where id < 3')
    expect((await store.revisions()).map((it) => it.tables)).to.eql([
      ['person', 'pet'],
      ['person'],
      ['pet'],
      ['person'],
    ])
    expect(await operationsOf(store, 'person', 3)).to.eql(['create', 'destroy'])
    expect(await operationsOf(store, 'person', 9)).to.eql(['create'])
  })

  it("records the database's shell", async function () {
    const [shell, ...flags] = engine === sqlite ? ['sqlite3', db.url] : ['psql', '-X', db.url, '-c']
    try {
      execFileSync(shell, [...flags, "insert into person (name) values ('shell'); update person set age = 1"])
    } catch (error) {
      // The shells are not on every machine. .ci/run installs them.
      if (error.code === 'ENOENT' && !process.env.CI) return this.skip()
      throw error
    }
    expect((await store.history('person', 1)).at(-1).entity).to.eql({ id: 1, name: 'shell', age: 1 })
  })

  it('gives back every kind of value exactly, under a composite key', async () => {
    await sql`insert into sample (code, at) values ('k', '2026-01-31 10:00:00.123456')`.execute(store.db)
    const [key] = await store.ids('sample')
    const values = {
      ...{
        big: 2n ** 63n - 1n,
        ratio: 0.1 + 0.2,
        price: '2.30',
        ok: false,
        day: '1975-05-11',
        time: '23:59:00',
      },
      ...{ uid: '0b0f9c1e-7a5e-4d0b-9d55-3c1f5f0a9e11', doc: { a: [1, 'x'] }, raw: Buffer.from([0, 255]) },
    }
    const row = await store.update('sample', key, values)
    const revision = await latest(store)
    await store.destroy('sample', key)
    expect((await store.history('sample', key))[1].entity).to.eql({ ...key, ...values })
    expect(await store.asOf(revision).read('sample', key)).to.eql(row)
    expect(await store.revert('sample', key, revision)).to.eql(row)
    expect(await store.exists('sample', key)).to.equal(true)
  })

  it('never shows an actor on the transaction of another caller', async () => {
    const actors = Array.from({ length: 24 }, (_, i) => (i % 3 === 0 ? null : `actor ${i}`))
    const rows = await Promise.all(
      actors.map((actor) => store.with({ actor }).create('person', { name: 'x' })),
    )
    const entries = await Promise.all(rows.map((row) => store.history('person', row)))
    expect(entries.map(([entry]) => entry.actor)).to.eql(actors)
  })

  it('records a row as it stands after other triggers have changed it', async () => {
    await engine.run(
      db.url,
      engine === sqlite
        ? 'create trigger shout after insert on person begin update person set name = upper(name) where id = new.id; end'
        : `create function shout() returns trigger language plpgsql as
             'begin update person set name = upper(name) where id = new.id; return null; end';
           create trigger shout after insert on person for each row execute function shout()`,
    )
    await store.create('person', { name: 'ada' })
    expect((await store.history('person', 1)).map((it) => [it.operation, it.entity.name])).to.eql([
      ['create', 'ADA'],
    ])
  })

  it('gives rows that are already there a first entry, which is no write to undo', async () => {
    await store.create('plain', [{ note: 'a' }, { note: 'b' }])
    await enableHistory(store.db, 'plain')
    await enableHistory(store.db, 'plain')
    expect(await operationsOf(store, 'plain', 2)).to.eql(['create'])
    const revision = await latest(store)
    await rejection(store.undo(revision), InvalidArgumentError, /history began with it/)
    await rejection(store.asOf(revision - 1).read('plain'), InvalidArgumentError, /began later/)
    await store.destroy('plain', 1)
    expect(await store.asOf(revision).count('plain')).to.equal(2)
  })

  it('keeps what was recorded when it is disabled, and knows the gap', async () => {
    await store.create('person', [{ name: 'a' }, { name: 'b' }])
    const before = await latest(store)
    await disableHistory(store.db, 'person')
    await store.update('person', 1, { name: 'unseen' })
    await store.destroy('person', 2)
    await store.create('pet', {})
    const within = await latest(store)
    expect(await operationsOf(store, 'person', 1)).to.eql(['create'])
    await enableHistory(store.db, 'person')
    expect(await store.asOf(before).count('person')).to.equal(2)
    await rejection(store.asOf(within).read('person', 1), InvalidArgumentError, /was off/)
    expect(await store.asOf(await latest(store)).read('person')).to.eql(await store.read('person'))
  })

  it('prunes what no moment from `before` on needs', async () => {
    await store.create('person', [{ name: 'a' }, { name: 'gone' }, { name: 'same' }])
    const first = await latest(store)
    await store.update('person', 1, { name: 'b' })
    await store.destroy('person', 2)
    const [{ revision: last, at: before }] = await store.revisions()
    const [then, old] = [await store.read('person'), store.asOf(first)]
    expect((await old.read('person', 3)).name).to.equal('same')
    await pause()
    await store.update('person', 1, { name: 'c' })
    const next = await latest(store)

    expect(await pruneHistory(store.db, 'person', { before })).to.equal(3)
    expect(await store.asOf(before).read('person')).to.eql(then)
    await rejection(old.read('person', 3), InvalidArgumentError, /pruned/)
    for (const revision of [first, last])
      await rejection(store.undo(revision), InvalidArgumentError, /pruned/)
    await store.undo(next)
    expect(await store.read('person')).to.eql(then)
  })

  it('erases the entries of rows, and no others', async () => {
    await store.create('person', [{ name: 'forget' }, { name: 'keep' }])
    const revision = await latest(store)
    await store.update('person', ALL, { age: 1 })
    await store.purge('person', 1)
    expect(await eraseHistory(store.db, 'person', [1, { id: 99 }])).to.equal(3)
    expect(await store.history('person', 1)).to.eql([])
    expect(idsOf(await store.asOf(revision).read('person'))).to.eql([2])
    await rejection(store.undo(revision), InvalidArgumentError, /erased/)
    await rejection(eraseHistory(store.db, 'person', [undefined]), InvalidArgumentError)
    expect(await store.history('person', 2)).to.have.length(2)
  })

  it('is in ordinary tables', async () => {
    await store.with({ actor: 'a' }).create('person', { name: 'Ada' })
    const { rows } = await sql`
      select name, actor, kysely_store_operation as operation from kysely_store_history_person
      join kysely_store_revision on revision = kysely_store_revision`.execute(store.db)
    expect(rows).to.eql([{ name: 'Ada', actor: 'a', operation: 'create' }])
  })
})

describe('history on SQLite', () => {
  const db = withStore(sqlite, 'create table "odd ""t" (id integer primary key, "n\'a" text)')

  it('never generates a key that has history, where SQLite would', async () => {
    const { store } = db
    await enableHistory(store.db, 'odd "t')
    await store.create('odd "t', [{}, {}])
    await store.destroy('odd "t', 2)
    expect(idsOf(await store.create('odd "t', [{ "n'a": 'x' }, {}]))).to.eql([3, 4])
  })
})

describe('history on PostgreSQL', () => {
  const db = withStore(postgres, ddl)

  it("numbers a revision at commit, so a row's revisions rise in the order of its changes", async () => {
    const { store } = db
    await store.create(
      'person',
      [1, 2, 3].map((i) => ({ name: `p${i}`, age: 0 })),
    )
    const add = async (tx, id) => tx.update('person', id, { age: (eb) => eb('age', '+', 1) })
    const writer = async (n) => {
      for (let round = 0; round < 5; round++) {
        await store.transaction(async (tx) => {
          // The first write takes a number before the contested row is locked.
          await tx.create('pet', {})
          await pause((n * 7 + round * 3) % 5)
          await add(tx, 1 + ((n + round) % 3))
        })
      }
    }
    await Promise.all([0, 1, 2, 3, 4, 5].map(writer))
    for (const id of [1, 2, 3]) {
      expect((await store.history('person', id)).map((it) => it.entity.age)).to.eql([...Array(11).keys()])
    }
    expect((await store.revisions({ limit: 30 })).map((it) => it.tables.join())).to.eql(
      Array(30).fill('person,pet'),
    )
  })

  it('makes one revision of a transaction, whatever `set constraints` does', async () => {
    const { store } = db
    const immediate = () => sql`set constraints all immediate`.execute(store.db)
    const [ada] = await store.create('person', [{ name: 'a' }])
    for (const immediateAt of [[0], [1], [1, 2, 3]]) {
      const before = await store.revisions()
      await store.with({ actor: 'ada' }).transaction(async (tx) => {
        const writes = [
          () => tx.update('person', 1, { name: 'b' }),
          () => tx.transaction((inner) => inner.create('pet', {})),
          () => tx.update('person', 1, { age: 1 }),
          () => {},
        ]
        for (const [i, write] of writes.entries()) {
          if (immediateAt.includes(i)) await tx.transaction(immediate)
          await write()
          // Another transaction takes a later number, so this one must be renumbered.
          if (i < 3)
            await postgres.run(db.url, `insert into sample (code, at) values ('x', clock_timestamp())`)
        }
      })
      const made = (await store.revisions()).slice(0, -before.length)
      expect(made.map((it) => it.tables.join())).to.eql(['person,pet', 'sample', 'sample', 'sample'])
      expect(made[0].actor).to.equal('ada')
      await store.undo(made[0].revision)
      expect([await store.read('person'), await store.read('pet')]).to.eql([[ada], []])
    }
    expect(
      (await sql`select 1 from kysely_store_revision where pending is not null`.execute(store.db)).rows,
    ).to.eql([])
  })

  it('adds the writes of a deferred trigger to the same revision', async () => {
    await postgres.run(
      db.url,
      `create function adopt() returns trigger language plpgsql as
         'begin insert into pet (owner_id) values (new.id); return null; end';
       create constraint trigger adopt after update on person initially deferred for each row execute function adopt()`,
    )
    await db.store.transaction(async (tx) =>
      tx.update('person', await tx.create('person', { name: 'a' }), { age: 1 }),
    )
    expect((await db.store.revisions()).map((it) => it.tables)).to.eql([['person', 'pet']])
  })

  it('records a partitioned table, also when a write names a partition', async () => {
    await postgres.run(
      db.url,
      `create table "odd ""t" (id int primary key, "n'a" text, found int) partition by range (id);
       create table low partition of "odd ""t" for values from (0) to (10);
       create table high partition of "odd ""t" default`,
    )
    const store = db.open({ schema: await schemaOf(db.url) })
    await enableHistory(store.db, 'odd "t')
    await postgres.run(db.url, 'insert into low values (1)')
    await store.update('odd "t', 1, { "n'a": 'x' })
    await postgres.run(db.url, 'update "odd ""t" set id = 11')
    expect(await operationsOf(store, 'odd "t', 1)).to.eql(['create', 'update', 'destroy'])
    expect(await operationsOf(store, 'odd "t', 11)).to.eql(['create'])
  })

  it('records a role that has no right to the history, and cannot be made to backdate', async () => {
    await db.store.create('person', { name: 'a' })
    const first = await latest(db.store)
    const client = new pg.Client(db.url)
    await client.connect()
    try {
      const role = `writer_${Date.now()}`
      await client.query(`begin; create role ${role}; grant all on person to ${role}; set local role ${role};
        set local kysely_store.revision = ${first}; update person set name = 'b'; reset role;
        set constraints all immediate; drop owned by ${role}; drop role ${role}; commit`)
    } finally {
      await client.end()
    }
    expect((await db.store.history('person', 1)).map((it) => it.entity.name)).to.eql(['a', 'b'])
  })
})
