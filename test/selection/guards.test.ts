import { expect } from 'chai'
import { CamelCasePlugin, sql } from 'kysely'
import * as lib from '../../src/index.js'
import { enableHistory } from '../../src/migrate/index.js'
import { onBothEngines, postgres, sqlite } from '../support/databases.js'
import { idsOf, rejection, tables, withStore } from '../support/stores.js'

const { ALL, DatabaseError, InvalidArgumentError, SchemaMismatchError, ScopeViolationError } = lib
const conventions = { deletedAt: 'deleted_at' }
const ofTenant = (id) => (eb) => eb('tenant', '=', id)

onBothEngines("a scope's subqueries", (engine) => {
  const db = withStore(
    engine,
    tables({
      member: { id: 'serial primary key', team: 'integer', deleted_at: 'timestamptz' },
      doc: { id: 'serial primary key', team: 'integer', deleted_at: 'timestamptz' },
    }),
    { config: { conventions } },
  )

  it('see live rows in every call', async () => {
    const { store } = db
    await enableHistory(store.db, 'doc')
    await store.create('member', { team: 1 })
    await store.create('doc', [{ team: 1 }, { team: 1 }])
    await store.destroy('doc', 2)
    const [{ revision }] = await store.revisions({ limit: 1 })
    const user = store.scope({ doc: (eb) => eb('team', 'in', eb.selectFrom('member').select('team')) })
    expect(await user.history('doc', 1)).to.have.length(1)

    await store.destroy('member', 1)
    const calls = [
      user.history('doc', 1),
      user.with({ deleted: 'include' }).read('doc'),
      user.with({ deleted: 'only' }).read('doc'),
      user.with({ deleted: 'include' }).asOf(revision).read('doc'),
      user.with({ deleted: 'include' }).read('member', (q) => q.innerJoin('doc', 'doc.team', 'member.team')),
      user.restore('doc', ALL),
      user.revert('doc', ALL, revision - 1),
      user.purge('doc', ALL),
    ]
    for (const rows of await Promise.all(calls)) expect(rows).to.eql([])
    await rejection(user.create('doc', { team: 1 }), ScopeViolationError)
    expect(await store.with({ deleted: 'include' }).ids('doc')).to.eql([1, 2])
  })

  it('obey every earlier scope, also one that reads their own table', async () => {
    await db.store.create('member', { team: 1 })
    await db.store.create('doc', [{ team: 1 }, { team: 2 }])
    const user = db.store.scope({ doc: (eb) => eb('team', 'in', eb.selectFrom('member').select('team')) })
    const ifSees = (team) =>
      user.scope({
        member: (eb) => eb.exists(eb.selectFrom('doc').select('id').where('doc.team', '=', team)),
      })
    expect([await ifSees(1).ids('doc'), await ifSees(1).ids('member')]).to.eql([[1], [1]])
    expect([await ifSees(2).ids('doc'), await ifSees(2).ids('member')]).to.eql([[], []])
  })

  it('and hooks see live rows, whatever the call sees', async () => {
    const counts = []
    const count = async (_, store) => void counts.push(await store.count('doc'))
    const store = db.open({ tables: { doc: { afterUpdate: count, afterDestroy: count } } })
    await store.create('doc', [{}, {}, {}])
    await store.destroy('doc', [1, 2])
    await store.with({ deleted: 'only' }).restore('doc', 1)
    await store.with({ deleted: 'include' }).update('doc', 3, { team: 1 })
    expect(counts).to.eql([1, 2, 2])
  })
})

onBothEngines('a table under another name', (engine) => {
  const db = withStore(
    engine,
    tables({
      shelf: { id: 'serial primary key' },
      secret_doc: { id: 'serial primary key', tenant: 'integer' },
      doc: { id: 'serial primary key', tenant: 'integer' },
    }),
    { config: { camelCase: true } },
  )
  let user
  beforeEach(async () => {
    await db.store.create('shelf', [{}, {}])
    for (const table of ['doc', 'secretDoc']) await db.store.create(table, [{ tenant: 7 }, { tenant: 8 }])
    user = db.store.scope({ doc: ofTenant(7), secretDoc: ofTenant(7) })
  })
  const shelvesIn = (subquery) => user.ids('shelf', (q) => q.where('id', 'in', subquery.select('id')))

  it('is scoped inside a `with` of its own name, and in a later or earlier one', async () => {
    const kysely = db.store.db
    const all = (name) => (it) => it.selectFrom(name).selectAll()
    expect(await shelvesIn(kysely.with('doc', all('doc')).selectFrom('doc'))).to.eql([1])
    expect(await shelvesIn(kysely.with('secretDoc', all('secretDoc')).selectFrom('secretDoc'))).to.eql([1])
    expect(await shelvesIn(kysely.with('a', all('doc')).with('doc', all('shelf')).selectFrom('a'))).to.eql([
      1,
    ])
    expect(await shelvesIn(kysely.with('doc', all('shelf')).selectFrom('doc'))).to.eql([1, 2])
    const qualified = engine === sqlite ? 'main.doc' : 'public.doc'
    expect(await shelvesIn(kysely.with(qualified, all('shelf')).selectFrom(qualified))).to.eql([1])
    expect(await shelvesIn(kysely.selectFrom((eb) => eb.parens(eb.table('doc')).as('d')))).to.eql([1])
  })

  it("is refused under the database's name, or in another case", async () => {
    const kysely = db.store.db
    const subqueries = [
      ...['secret_doc', 'DOC', 'kysely_store_history_doc'].map((name) => kysely.selectFrom(name)),
      kysely.withPlugin(new CamelCasePlugin()).selectFrom('secretDoc'),
    ]
    for (const subquery of subqueries) await rejection(shelvesIn(subquery), InvalidArgumentError)
  })

  it('cannot be forged or written by a `with`', async () => {
    const kysely = db.store.db
    const forged = (it) => it.selectNoFrom((eb) => [eb.lit(2).as('id'), eb.lit(7).as('tenant')])
    await rejection(
      user.destroy('doc', ALL, () => kysely.with('doc', forged).selectFrom('doc')),
      InvalidArgumentError,
    )
    await rejection(
      shelvesIn(kysely.with('secret_doc', forged).selectFrom('secretDoc')),
      InvalidArgumentError,
    )
    const deleting = kysely.with('gone', (it) => it.deleteFrom('doc').returning('id'))
    await rejection(
      user.read('shelf', () => deleting.selectFrom('shelf')),
      InvalidArgumentError,
      /cannot insert/,
    )
    expect(await db.store.count('doc')).to.equal(2)
  })
})

onBothEngines('arguments and scopes', (engine) => {
  const db = withStore(
    engine,
    tables({
      doc: {
        id: 'serial primary key',
        tenant: 'integer',
        at: 'timestamptz',
        data: 'bytea',
        meta: 'jsonb',
        version: 'integer not null default 0',
      },
      line: { id: 'serial primary key', doc_id: 'integer references doc (id)', tenant: 'integer' },
    }),
    { config: { conventions: { version: 'version' } } },
  )

  for (const hooks of [false, true]) {
    it(`count as they were at the call${hooks ? ', with hooks' : ''}`, async () => {
      const same = async (values) => values
      const store = db.open(hooks ? { tables: { doc: { beforeCreate: same, beforeUpdate: same } } } : {})
      const fresh = (id) => ({ id, at: new Date(1000), data: Buffer.from([1]), meta: { list: [1] } })
      const spoil = (entity) => {
        entity.at.setTime(2000)
        entity.data[0] = entity.meta.list[0] = entity.id = entity.version = 99
      }
      const calls = [
        [1, (list) => store.create('doc', list)],
        [2, (list) => store.save('doc', list)],
        [2, (list) => store.save('doc', list)],
        [1, (list) => store.update('doc', list)],
        [1, ([entity]) => store.update('doc', entity.id, entity).then((row) => [row])],
      ]
      for (const [id, call] of calls) {
        const list = [{ ...fresh(id), version: (await store.read('doc', id))?.version }]
        const result = call(list)
        spoil(list.pop())
        expect((await result).map(({ tenant, version, ...row }) => row)).to.eql([fresh(id)])
      }
    })
  }

  it('count as they were in every later step of a call', async () => {
    const { store } = db
    await enableHistory(store.db, 'doc')
    await store.create('doc', [{ tenant: 7, at: new Date(1000) }, { tenant: 8 }])
    await store.create(
      'line',
      [7, 8].map((tenant) => ({ tenant, doc_id: 1 })),
    )
    const [{ revision }] = await store.revisions({ limit: 1 })
    let current
    const scope = (eb) => eb('tenant', '=', current)
    const user = store.scope({ doc: scope, line: scope })
    const as7 = (call) => {
      const [at, keys] = [new Date(1000), [1, 2]]
      current = 7
      const result = call(keys, (q) => q.where('at', '=', at))
      current = 8
      at.setTime(keys.splice(0).length)
      return result
    }
    const collect = async (rows, all = []) => {
      for await (const row of rows) all.push(row)
      return all
    }
    const [doc] = await as7((keys, query) => user.read('doc', keys, { query, include: { line: true } }))
    expect(idsOf(doc.line)).to.eql([1])
    expect(idsOf(await collect(as7((_, query) => user.stream('doc', { query }))))).to.eql([1])
    expect(idsOf(await as7((keys, query) => user.asOf(revision).read('doc', keys, query)))).to.eql([1])
    expect(await as7(() => user.history('doc', 1))).to.have.length(1)
    expect(idsOf(await as7((keys) => user.revert('doc', keys, revision)))).to.eql([1])
    expect(
      idsOf(await as7((keys, query) => user.update('doc', keys, { tenant: (eb) => eb.val(current) }, query))),
    ).to.eql([1])
    expect(idsOf(await as7(() => user.destroy('line', ALL)))).to.eql([1])
    expect(
      (
        await rejection(
          as7((keys) => user.readOrThrow('doc', keys)),
          lib.NotFoundError,
        )
      ).keys,
    ).to.eql([2])
  })
})

onBothEngines('a refused create', (engine) => {
  const db = withStore(engine, tables({ doc: { id: 'serial primary key', tenant: 'integer' } }))

  it('leaves the sequence where it was', async () => {
    const user = db.store.scope({ doc: ofTenant(7) })
    await user.create('doc', [{ tenant: 7 }])
    await rejection(user.create('doc', { id: 2147483647, tenant: 8 }), ScopeViolationError)
    await rejection(user.create('doc', [{ id: 5000, tenant: 7 }, { tenant: 8 }]), ScopeViolationError)
    await rejection(
      user.save('doc', [
        { id: 5000, tenant: 7 },
        { id: 1, tenant: 8 },
      ]),
      ScopeViolationError,
    )
    expect((await user.create('doc', { tenant: 7 })).id).to.equal(2)
    expect(idsOf(await user.create('doc', [{ tenant: 7 }, { id: 50, tenant: 7 }]))).to.eql([51, 50])
    expect((await user.create('doc', { tenant: 7 })).id).to.equal(52)
  })
})

onBothEngines('a trigger that skips a row', (engine) => {
  const columns = '(id integer primary key, tenant integer, title text)'
  const both = `create table doc ${columns}; create table archive ${columns};`
  const db = withStore(engine, {
    sqlite: `${both}
      create trigger divert before insert on doc when new.title = 'old'
        begin insert into archive values (new.id, new.tenant, new.title); select raise(ignore); end;
      create trigger redo before update of title on doc when new.title = 'move'
        begin update doc set tenant = 8 where id = old.id; select raise(ignore); end`,
    postgres: `${both}
      create function divert() returns trigger language plpgsql as $$
        begin insert into archive select new.*; return null; end $$;
      create trigger divert before insert on doc for each row when (new.title = 'old') execute function divert();
      create function redo() returns trigger language plpgsql as $$
        begin update doc set tenant = 8 where id = old.id; return null; end $$;
      create trigger redo before update of title on doc for each row when (new.title = 'move') execute function redo()`,
  })

  it('makes a create fail, with nothing written', async () => {
    const old = { id: 1, tenant: 8, title: 'old' }
    for (const store of [db.store, db.store.scope({ doc: ofTenant(7) })]) {
      await rejection(store.create('doc', old), DatabaseError, /trigger on "doc" skipped/)
      await rejection(store.create('doc', [{ id: 2, tenant: 7 }, old]), DatabaseError)
      await rejection(store.save('doc', old), DatabaseError)
    }
    expect([await db.store.count('doc'), await db.store.count('archive')]).to.eql([0, 0])
  })

  it('cannot move the row out of scope unseen', async () => {
    const user = db.store.scope({ doc: ofTenant(7) })
    await user.create('doc', { id: 1, tenant: 7 })
    await rejection(user.update('doc', [1], { title: 'move' }), ScopeViolationError)
    await rejection(user.update('doc', [{ id: 1, title: 'move' }]), ScopeViolationError)
    expect(await user.ids('doc')).to.eql([1])
  })
})

for (const [engine, cause, ddl, config] of [
  ...[sqlite, postgres].map((it) => [
    it,
    'the config gives it',
    'create table t (id integer not null, tenant integer, n integer); insert into t values (1, 7, 0), (1, 8, 0)',
    { tables: { t: { key: ['id'] } } },
  ]),
  [
    postgres,
    'a table inherits',
    'create table t (id integer primary key, tenant integer, n integer); create table old () inherits (t); insert into t values (1, 7, 0); insert into old values (1, 8, 0)',
    {},
  ],
]) {
  describe(`a key that two rows have, because ${cause} (${engine.name})`, () => {
    const db = withStore(engine, ddl, { config })

    it('lets no write reach the row that it did not select', async () => {
      const user = db.store.scope({ t: ofTenant(7) })
      const query = (q) => q.where('tenant', '=', 7)
      const writes = [
        () => user.update('t', 1, { n: 1 }),
        () => user.update('t', [{ id: 1, n: 1 }]),
        () => user.save('t', { id: 1, n: 1 }),
        () => user.destroy('t', ALL),
        () => db.store.update('t', ALL, { n: 1 }, query),
        () => db.store.destroy('t', [1], query),
      ]
      for (const write of writes) await rejection(write(), SchemaMismatchError, /same key/)
      await rejection(user.create('t', { id: 1, tenant: 8 }), lib.StoreError)
      expect((await db.store.read('t')).map(({ n }) => n)).to.eql([0, 0])
    })
  })
}

describe('groupBy the key of a filtered table (postgres)', () => {
  const db = withStore(
    postgres,
    'create table place (id serial primary key, name text, at point, deleted_at timestamptz)',
    {
      config: { conventions },
    },
  )

  it('works beside a column that has no equality', async () => {
    await db.store.create('place', [{ name: 'b', at: '(1,2)' }, { name: 'a' }])
    const query = (q) =>
      q
        .groupBy('place.id')
        .having((eb) => eb(eb.fn.count('at'), '<', 2))
        .having(sql`name <> ''`)
        .orderBy('name')
    expect(await db.store.ids('place', query)).to.eql([2, 1])
  })
})
