import { AsyncLocalStorage } from 'node:async_hooks'
import { expect } from 'chai'
import { sql } from 'kysely'
import pg from 'pg'
import * as lib from '../../src/index.js'
import { enableHistory } from '../../src/migrate/index.js'
import { pooled, postgres } from '../support/databases.js'
import { startRelay } from '../support/relay.js'
import { idsOf, pause, rejection, withStore } from '../support/stores.js'

const { ALL } = lib

describe('round trips (postgres)', () => {
  // Declared first, so that it runs before the stores are closed.
  afterEach(() => store.close().then(() => relay.stop()))
  const db = withStore(
    postgres,
    `create table org (id serial primary key);
     create table member (id serial primary key, org_id integer not null references org, name text);
     create table doc (
       id serial primary key, org_id integer not null references org, slug text, n integer check (n >= 0),
       owner_id integer references member, version integer not null default 0, deleted_at timestamptz, unique (org_id, slug));
     create unique index on doc (n) where deleted_at is not null;
     create table line (id serial primary key, doc_id integer not null references doc on delete cascade);
     insert into org select from generate_series(1, 2);
     insert into member (org_id, name) values (1, 'Ada'), (2, 'Bob');
     insert into doc (org_id, slug, owner_id) select 1 + i % 2, 's' || i, 1 + i % 2 from generate_series(1, 400) i;
     insert into line (doc_id) select id from doc, generate_series(1, 2);
     analyze`,
    { config: { conventions: { version: 'version', deletedAt: 'deleted_at' } } },
  )
  let relay, store
  beforeEach(async () => {
    await enableHistory(db.store.db, 'doc')
    relay = await startRelay(db.url)
    store = db.open({ url: relay.url })
  })
  const guarded = {
    scope: (it) => it.scope({ doc: (eb) => eb('org_id', '=', 1) }),
    'scope with a subquery': (it) =>
      it.scope({
        doc: (eb) => eb('org_id', 'in', eb.selectFrom('member').select('org_id').where('name', '=', 'Ada')),
      }),
    tenant: (it) => it.tenant({ org_id: 1 }),
  }
  const include = {
    owner: true,
    line: { query: (q) => q.orderBy('id', 'desc').limit(1), include: { doc: true } },
  }
  /** Each gets a row of the tenant that no other call has used. */
  const calls = {
    'read with relations': (it, id) => it.read('doc', id, { include }),
    'page with relations': (it, id) =>
      it.page('doc', { query: (q) => q.where('slug', '!=', `s${id}`), include, page: 1 }),
    'scroll with relations': (it) => it.scroll('doc', { include }),
    join: (it, id) =>
      it.read('doc', (q) =>
        q.innerJoin('member', 'member.id', 'doc.owner_id').where('doc.id', 'in', [id, 1]),
      ),
    create: (it, id) => it.create('doc', { org_id: 1, slug: `new${id}`, owner_id: 1 }),
    'create with a key': (it, id) => it.create('doc', { id: id * 1000, org_id: 1 }),
    'create a list': (it) => it.create('doc', [{ org_id: 1 }, { org_id: 1 }]),
    update: (it, id) => it.update('doc', id, { n: (eb) => eb('id', '+', id) }),
    'update at a version': (it, id) => it.update('doc', { id, version: 0, owner_id: 1 }),
    'update a list at versions': (it, id) =>
      it.update('doc', [
        { id, version: 0, n: id },
        { id: 2, slug: 's2' },
      ]),
    'update by a query': (it, id) =>
      it.update('doc', ALL, { n: id }, (q) => q.where('slug', '=', `s${id}`).orderBy('slug').limit(5)),
    destroy: (it, id) => it.destroy('doc', { id, version: 0 }),
    'purge a list': (it, id) => it.purge('doc', [id, 1]),
    'save a stored row': (it, id) =>
      it.save('doc', { org_id: 1, slug: `s${id}`, n: id }, { on: ['org_id', 'slug'] }),
    'save a new row': (it, id) =>
      it.save('doc', { org_id: 1, slug: `saved${id}` }, { on: ['org_id', 'slug'] }),
    'save by key at a version': (it, id) => it.save('doc', { id, version: 0, n: id }),
    'write with an actor': (it, id) => it.with({ actor: `user:${id}` }).update('doc', id, { n: id }),
  }
  const counted = async (call) => {
    Object.assign(relay.counts, { trips: 0, parses: 0 })
    await call()
    return { ...relay.counts }
  }

  for (const [name, guard] of Object.entries(guarded)) {
    it(`are one for each call of a ${name}, which stays prepared`, async () => {
      let id = 2
      for (const [title, call] of Object.entries(calls)) {
        for (let i = 0; i < 6; i++) await call(guard(store), (id += 2))
        const { trips, parses } = await counted(() => call(guard(store), (id += 2)))
        expect(trips, title).to.equal(1)
        // Behind a pooler no statement is named.
        if (!pooled) expect(parses, title).to.equal(0)
        await store.transaction(async (tx) => {
          await tx.update('doc', 2, {})
          expect(
            (await counted(() => call(guard(tx), (id += 2)))).trips,
            `${title} in a transaction`,
          ).to.equal(1)
        })
      }
    })
  }

  it('are one for a statement of store.db, which stays prepared', async () => {
    const sum = (org) =>
      store.db
        .selectFrom('doc')
        .select((eb) => eb.fn.sum('id').as('sum'))
        .where('org_id', '=', org)
        .executeTakeFirst()
    for (let i = 0; i < 6; i++) expect(await sum(1 + (i % 2))).to.eql({ sum: i % 2 ? 40_000 : 40_200 })
    expect(await counted(() => sum(2))).to.eql({ trips: 1, parses: pooled ? 1 : 0 })
  })

  it('need no planning for a short list, which still finds each row once', async function () {
    if (pooled) this.skip()
    const slugs = ['s1', 's,"2', 's3']
    const plans = await store.transaction(async (tx) => {
      for (let i = 0; i < 20; i++) {
        expect(idsOf(await tx.read('doc', (q) => q.where('id', 'in', [i + 1, 400])))).to.eql([i + 1, 400])
        expect(idsOf(await tx.read('doc', (q) => q.where('slug', 'in', slugs)))).to.eql([1, 3])
      }
      return sql`select generic_plans from pg_prepared_statements where statement like 'select "doc"%"id" = any%'`.execute(
        tx.db,
      )
    })
    expect(Number(plans.rows[0].generic_plans)).to.be.above(5)
  })

  it('keep an actor to its own write', async () => {
    await store.with({ actor: 'ada' }).update('doc', 2, { n: 1 })
    await store.update('doc', 2, { n: 2 })
    await store.transaction(async (tx) => {
      await tx.with({ actor: 'bob' }).update('doc', 2, { n: 3 })
      await rejection(tx.with({ actor: 'eve' }).update('doc', 9999, { n: 4 }), lib.NotFoundError)
    })
    expect((await store.history('doc', 2)).map(({ actor }) => actor)).to.eql([null, 'ada', null, 'bob'])
  })

  it('notice a trigger that another process has added since', async () => {
    const mine = guarded.scope(store)
    await mine.create('doc', { org_id: 1 })
    await postgres.run(
      db.url,
      `create function move() returns trigger language plpgsql as $$ begin update doc set org_id = 2 where id = new.id; return null; end $$;
       create trigger move after insert on doc for each row execute function move()`,
    )
    await rejection(mine.create('doc', { org_id: 1 }), lib.ScopeViolationError)
  })

  it('are more, with the same results, on a client that takes no batches', async () => {
    const pool = new pg.Pool({ connectionString: db.url, pipeline: true })
    const mine = guarded.tenant(db.open({ pool })).with({ actor: 'ada' })
    try {
      let id = 2
      for (const call of Object.values(calls)) await call(mine, (id += 2))
      await rejection(
        mine.create('doc', [{ id: 90_000 }, { id: 90_001, owner_id: 2 }]),
        lib.ScopeViolationError,
      )
      expect((await mine.history('doc', id)).at(-1).actor).to.equal(`user:${id}`)
      expect(await mine.fetch('doc', [90_000])).to.eql([])
    } finally {
      await pool.end()
    }
  })
})

describe('reads by key at the same time (postgres)', () => {
  const db = withStore(
    postgres,
    `create collation loose (provider = icu, locale = 'und-u-ks-level1', deterministic = false);
     create table doc (id integer primary key, tenant integer, meta jsonb, big bigint);
     create table word (id text collate loose primary key);
     create table host (id inet primary key);
     create table pair (day date, big bigint, primary key (day, big));
     insert into doc select i, i % 2, '{"a":[]}', case when i = 9 then 9007199254740993 end from generate_series(1, 9) i;
     insert into word values ('été'); insert into host values ('10.0.0.1'); insert into pair values ('2024-02-29', 5)`,
  )
  const selects = () => db.statements.splice(0).length
  const settled = async (calls) => (await Promise.allSettled(calls)).map((it) => it.value ?? it.reason)

  it('share a statement, and no objects', async () => {
    const rows = await Promise.all([1, 2, 1, 99, 3].map((id) => db.store.read('doc', id)))
    expect(rows.map((row) => row?.id)).to.eql([1, 2, 1, undefined, 3])
    expect(rows[0].meta.a).not.to.equal(rows[2].meta.a)
    expect(selects()).to.equal(1)
    const pairs = [
      { day: '2024-02-29', big: 5 },
      { big: 5, day: '2024-02-29' },
      { day: '2024-03-01', big: 5 },
    ]
    expect(await Promise.all(pairs.map((key) => db.store.read('pair', key)))).to.eql([
      pairs[0],
      pairs[0],
      undefined,
    ])
  })

  it('share no scope, shape or transaction', async () => {
    const of = (tenant) => db.store.scope({ doc: (eb) => eb('tenant', '=', tenant) })
    const rows = await Promise.all(
      [of(0), of(1), of(0), of(1), db.store.tenant({ tenant: 0 })].map((store, i) =>
        store.read('doc', 1 + (i >> 1)),
      ),
    )
    expect(rows.map((row) => row?.id)).to.eql([undefined, 1, 2, undefined, undefined])
    expect(selects()).to.equal(3)
    const [brief, whole] = await Promise.all([
      db.store.read('doc', 1, { select: ['tenant'] }),
      db.store.read('doc', 1),
    ])
    expect([brief, whole.id]).to.eql([{ tenant: 1 }, 1])
    await db.store.transaction(async (tx) => {
      await tx.destroy('doc', 1)
      const both = await Promise.all([tx.outside(() => db.store.read('doc', 1)), db.store.read('doc', 1)])
      expect(both.map((row) => row?.id)).to.eql([1, undefined])
    })
  })

  it('share no error', async () => {
    const docs = await settled([
      db.store.read('doc', 9),
      db.store.read('doc', 1),
      db.store.readOrThrow('doc', 99),
    ])
    expect([docs[0].name, docs[1].id, docs[2].name]).to.eql(['InvalidValueError', 1, 'NotFoundError'])
    const hosts = await settled(['no address', '10.0.0.1'].map((id) => db.store.read('host', id)))
    expect([hosts[0].name, hosts[1]]).to.eql(['InvalidValueError', { id: '10.0.0.1' }])
    await sql`drop table host`.execute(db.store.db)
    const [first, second] = await settled(['10.0.0.1', '10.0.0.2'].map((id) => db.store.read('host', id)))
    expect([first.name, second.name, first === second]).to.eql([
      'SchemaMismatchError',
      'SchemaMismatchError',
      false,
    ])
  })

  it('share nothing through a pool that sets up each connection for its caller', async () => {
    const caller = new AsyncLocalStorage()
    const asked = []
    class OwnPool extends pg.Pool {
      connect() {
        asked.push(caller.getStore())
        return super.connect()
      }
    }
    const pool = new OwnPool({ connectionString: db.url })
    const store = db.open({ pool })
    await Promise.all([1, 2].map((id) => caller.run(id, () => store.read('doc', id))))
    expect(asked).to.eql([1, 2])
    await store.close().then(() => pool.end())
  })

  it('let the database decide which keys are equal', async () => {
    const words = await Promise.all(['ETE', 'été', 'hiver'].map((id) => db.store.read('word', id)))
    expect(words).to.eql([{ id: 'été' }, { id: 'été' }, undefined])
  })

  it('see every write that ended before they were made', async () => {
    const pool = new pg.Pool({ connectionString: db.url, max: 1 })
    const store = db.open({ pool })
    const held = await pool.connect()
    const early = store.read('doc', 1)
    await pause()
    await db.store.update('doc', 2, { tenant: 5 })
    const late = store.read('doc', 2)
    selects()
    held.release()
    expect([(await early).id, (await late).tenant, selects()]).to.eql([1, 5, 1])
    const last = Promise.all([1, 2].map((id) => store.read('doc', id)))
    const closing = store.close()
    await rejection(store.read('doc', 3), lib.ConnectionError)
    expect(idsOf(await last)).to.eql([1, 2])
    await closing.then(() => pool.end())
  })
})

describe('reads of a view by key at the same time (postgres)', () => {
  const db = withStore(
    postgres,
    `create table part (id integer, n integer); insert into part values (1, 0), (2, 1), (3, 1), (3, 1);
     create view ratio as select id, 1 / n as value from part`,
    { config: { tables: { ratio: { key: ['id'] } } } },
  )
  const fetchEach = async (ids) =>
    (await Promise.allSettled(ids.map((id) => db.store.fetch('ratio', [id])))).map(
      (it) => it.value?.length ?? it.reason.name,
    )

  it('fail only for the row that the database fails on', async () => {
    expect(await fetchEach([1, 2])).to.eql(['DatabaseError', 1])
  })

  it('find every row of a key that repeats, as a lone read does', async () => {
    expect(await fetchEach([2, 3])).to.eql([1, 2])
  })
})
