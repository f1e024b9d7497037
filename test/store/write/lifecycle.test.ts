import { expect } from 'chai'
import * as v from 'valibot'
import { z } from 'zod'
import * as lib from '../../../src/index.js'
import { onBothEngines } from '../../support/databases.js'
import { idsOf, pause, rejection, tables, withStore } from '../../support/stores.js'

const {
  ALL,
  InvalidArgumentError,
  NotFoundError,
  ReadOnlyError,
  StaleEntityError,
  UniqueViolationError,
  ValidationError,
} = lib

const ddl = tables({
  person: {
    ...{
      id: 'serial primary key',
      name: 'text not null unique',
      age: 'integer',
      version: 'integer not null',
    },
    ...{ created_at: 'timestamptz not null', updated_at: 'timestamptz not null' },
  },
  post: {
    id: 'serial primary key',
    person_id: 'integer references person (id)',
    slug: 'text unique',
    version: 'integer not null default 1',
    deleted_at: 'timestamptz',
  },
  reply: { id: 'serial primary key', post_id: 'integer references post (id)' },
  ledger: { id: 'serial primary key', amount: 'integer' },
  ticket: { id: 'integer generated always as identity primary key', code: 'text unique' },
})
const config = {
  conventions: {
    version: 'version',
    createdAt: 'created_at',
    updatedAt: 'updated_at',
    deletedAt: 'deleted_at',
  },
  tables: { ledger: { appendOnly: true } },
}

onBothEngines('conventions', (engine) => {
  const db = withStore(engine, ddl, { config })

  it('belong to the store, whatever is given', async () => {
    const given = { version: 9, created_at: new Date(0), updated_at: new Date(0) }
    const start = Date.now()
    const created = await db.store.create('person', { name: 'a', ...given })
    expect(created.version).to.equal(0)
    expect(created.created_at).to.eql(created.updated_at)
    expect(created.created_at.getTime()).to.be.at.least(start)
    expect(await db.store.create('post', { deleted_at: new Date() })).to.include({
      version: 1,
      deleted_at: null,
    })
    await pause()
    const updated = await db.store.update('person', { ...created, created_at: new Date(0) })
    expect(updated).to.eql({ ...created, version: 1, updated_at: updated.updated_at })
    expect(updated.updated_at).to.be.above(created.updated_at)
    expect((await db.store.update('person', ALL, {}))[0].version).to.equal(2)
  })

  it('let one of two callers with the same version win (case 17)', async () => {
    const row = await db.store.create('person', { name: 'a' })
    const outcomes = await Promise.allSettled(
      [db.store, db.open()].map((store, age) => store.update('person', { ...row, age })),
    )
    expect(outcomes.map((it) => it.status).sort()).to.eql(['fulfilled', 'rejected'])
    expect(outcomes.find((it) => it.reason).reason).to.be.instanceOf(StaleEntityError)
    expect(await db.store.read('person', 1)).to.eql(outcomes.find((it) => it.value).value)
  })

  it('undo the whole call for one stale entity, in every write', async () => {
    const { store } = db
    const rows = await store.create('person', [{ name: 'a' }, { name: 'b' }])
    await store.update('person', 2, { age: 1 })
    const calls = [
      () => store.update('person', rows),
      () => store.update('person', rows, { age: 5 }),
      () => store.update('person', 2, rows[1]),
      () => store.save('person', [{ name: 'c' }, ...rows]),
      () => store.destroy('person', rows),
    ]
    for (const call of calls) expect((await rejection(call(), StaleEntityError)).keys).to.eql([2])
    expect((await store.read('person')).map((row) => row.version)).to.eql([0, 1])
    await rejection(store.update('person', [1], { version: 5 }), InvalidArgumentError)
  })

  it('call a row that the query turns down missing, not stale', async () => {
    const row = await db.store.create('person', { name: 'a' })
    await db.store.update('person', 1, { age: 1 })
    await rejection(
      db.store.update('person', row, (q) => q.where('age', '>', 1)),
      NotFoundError,
    )
  })

  it('let only create write to an append-only table', async () => {
    const { store } = db
    const row = await store.create('ledger', { amount: 1 })
    const calls = [
      store.update('ledger', row),
      store.destroy('ledger', []),
      store.save('ledger', {}),
      store.purge('ledger', 1),
      store.restore('ledger', 1),
    ]
    await Promise.all(calls.map((call) => rejection(call, ReadOnlyError, /append-only/)))
  })
})

onBothEngines('soft delete', (engine) => {
  const db = withStore(engine, ddl, { config })
  let store, gone
  beforeEach(async () => {
    store = db.store
    await store.create('person', { name: 'a' })
    await store.create(
      'post',
      ['a', 'b', 'c'].map((slug) => ({ person_id: 1, slug })),
    )
    await store.create('reply', [{ post_id: 1 }, { post_id: 2 }])
    gone = await store.destroy('post', 1)
  })

  it('hides a row from every call, join and relation', async () => {
    expect(gone.deleted_at).to.be.instanceOf(Date)
    expect(gone.version).to.equal(2)
    expect(await store.read('post', 1)).to.equal(undefined)
    expect(await store.ids('post', (q) => q.limit(1))).to.eql([2])
    expect(await store.ids('reply', (q) => q.innerJoin('post', 'post.id', 'reply.post_id'))).to.eql([2])
    expect(idsOf((await store.read('person', 1, { include: { post: true } })).post)).to.eql([2, 3])
    expect((await store.read('reply', 1, { include: { post: true } })).post).to.equal(null)
    await rejection(store.update('post', gone), NotFoundError)
    await rejection(store.destroy('post', 1), NotFoundError)
    await rejection(store.create('post', { slug: 'a' }), UniqueViolationError)
    await rejection(store.save('post', { id: 1 }), UniqueViolationError)
  })

  it('shows it on request', async () => {
    expect(await store.with({ deleted: 'include' }).ids('post')).to.eql([1, 2, 3])
    expect(await store.with({ deleted: 'only' }).read('post', [1, 2])).to.eql([gone])
    expect((await store.with({ deleted: 'include' }).destroy('post', 1)).deleted_at).to.eql(gone.deleted_at)
    expect(() => store.with({ deleted: true })).to.throw(InvalidArgumentError)
  })

  it('restores and purges', async () => {
    await store.destroy('post', 3)
    expect(await store.restore('post', [2, 1, 3], (q) => q.limit(1))).to.eql([
      { ...gone, deleted_at: null, version: 3 },
    ])
    await rejection(store.restore('post', 2), NotFoundError)
    await rejection(store.restore('person', 1), InvalidArgumentError, /deletedAt/)
    await store.destroy('reply', ALL)
    expect(idsOf(await store.with({ deleted: 'only' }).purge('post', [2]))).to.eql([])
    expect(idsOf(await store.purge('post', [3, 2]))).to.eql([3, 2])
    expect(await store.with({ deleted: 'include' }).ids('post')).to.eql([1])
  })
})

onBothEngines('validation, computed fields and hooks', (engine) => {
  const db = withStore(engine, ddl, { config })
  const open = (person) => db.open({ tables: { person } })

  const zod = z.strictObject({ name: z.string().trim().min(1), age: z.number().min(0).optional() })
  const valibot = v.strictObject({
    name: v.pipe(v.string(), v.trim(), v.minLength(1)),
    age: v.optional(v.pipe(v.number(), v.minValue(0))),
  })
  const libraries = {
    Zod: { create: zod, update: zod.partial() },
    Valibot: { create: valibot, update: v.partial(valibot) },
  }

  for (const [library, validate] of Object.entries(libraries)) {
    it(`writes the output of a ${library} schema, or nothing`, async () => {
      const store = open({ validate })
      const row = await store.create('person', { name: ' a ', age: 1 })
      expect(row.name).to.equal('a')
      expect(await store.update('person', { ...row, name: ' b ' })).to.include({ name: 'b', age: 1 })
      expect(await store.update('person', 1, { name: ' c ', age: (eb) => eb('age', '+', 1) })).to.include({
        name: 'c',
        age: 2,
      })
      for (const verb of ['create', 'save']) {
        const error = await rejection(
          store[verb]('person', [{ name: 'ok' }, { name: 'x', age: -77 }]),
          ValidationError,
          /entity 1, field "age"/,
        )
        expect(error.issues.map(({ index, path }) => [index, path])).to.eql([[1, ['age']]])
        expect(error.message).not.to.include('77')
      }
      await rejection(store.update('person', ALL, { name: ' ' }), ValidationError)
      expect((await store.read('person')).map((it) => it.name)).to.eql(['c'])
    })
  }

  it('adds computed fields to every row, and ignores them in writes', async () => {
    const store = open({ computed: { label: (row) => `${row.name} (${row.age})` } })
    const row = await store.create('person', { name: 'a', age: 1 })
    expect(row.label).to.equal('a (1)')
    expect((await store.update('person', { ...row, age: 2 })).label).to.equal('a (2)')
    await store.create('post', { person_id: 1 })
    expect((await store.read('post', 1, { include: { person: true } })).person.label).to.equal('a (2)')
    expect(await store.read('person', row, { select: ['label'] })).to.eql({ label: 'a (2)' })
    expect(await store.read('person', row, { select: ['age'] })).to.eql({ age: 2 })
  })

  it('runs before, validation, write and after, in that order', async () => {
    const events = []
    const after = (name) => (rows) => void events.push([name, idsOf(rows)])
    const store = open({
      beforeCreate: async (values) => ({ ...values, name: `${values.name} ` }),
      beforeUpdate: (values) => (events.push(['beforeUpdate', values]), values),
      validate: { create: zod },
      ...{
        afterCreate: after('afterCreate'),
        afterUpdate: after('afterUpdate'),
        afterDestroy: after('afterDestroy'),
      },
    })
    const given = Object.freeze({ name: 'a' })
    expect((await store.create('person', [given, { name: 'b' }]))[0].name).to.equal('a')
    await store.save('person', [{ id: 2, age: 1 }, { name: 'c' }])
    await store.destroy('person', [9])
    await store.destroy('person', [1, 3])
    expect(events).to.eql([
      ['afterCreate', [1, 2]],
      ['beforeUpdate', { id: 2, age: 1 }],
      ['afterCreate', [3]],
      ['afterUpdate', [2]],
      ['afterDestroy', [1, 3]],
    ])
  })

  it("undoes the write and the hook's own when a hook throws, and the transaction goes on", async () => {
    const store = open({
      async afterCreate([row], inner) {
        await inner.create('ledger', { amount: row.age })
        await store.create('ledger', { amount: -row.age })
        if (row.age === 2) throw new RangeError('no')
      },
    })
    await rejection(store.create('person', { name: 'a', age: 2 }), RangeError)
    await store.transaction(async () => {
      await rejection(store.create('person', { name: 'b', age: 2 }), RangeError)
      await store.create('person', { name: 'c', age: 3 })
    })
    expect([await store.count('person'), (await store.read('ledger')).map((it) => it.amount)]).to.eql([
      1,
      [3, -3],
    ])
  })

  it('refuses options and hooks that make no sense', async () => {
    for (const options of [
      { beforeSave: () => {} },
      { validate: zod },
      { computed: { age: () => 1 } },
      { afterCreate: 1 },
    ]) {
      expect(() => open(options)).to.throw(InvalidArgumentError)
    }
    await rejection(
      open({ beforeCreate: () => {} }).create('person', { name: 'a' }),
      InvalidArgumentError,
      /must give the values/,
    )
  })
})

onBothEngines('save', (engine) => {
  const db = withStore(engine, ddl, { config })
  beforeEach(() => db.store.create('person', { name: 'a', age: 1 }))
  const brief = (rows) => rows.map(({ id, name, age, version }) => [id, name, age, version])

  it('updates by key or by a unique key, else creates, in input order', async () => {
    expect(
      brief(await db.store.save('person', [{ name: 'b' }, { id: 1, age: 2 }, { id: 7, name: 'c' }])),
    ).to.eql([
      [8, 'b', null, 0],
      [1, 'a', 2, 1],
      [7, 'c', null, 0],
    ])
    expect(brief([await db.store.save('person', { name: 'c', age: 3 }, { on: ['name'] })])).to.eql([
      [7, 'c', 3, 1],
    ])
    expect(await db.store.save('person', [])).to.eql([])
  })

  it('never recreates a missing entity that carries a version', async () => {
    const row = await db.store.destroy('person', 1)
    await rejection(db.store.save('person', row), StaleEntityError)
    expect(await db.store.count('person')).to.equal(0)
  })

  it('refuses what it cannot match, and writes nothing', async () => {
    const { store } = db
    const calls = [
      store.save('person', [
        { id: 5, name: 'b' },
        { id: 5, name: 'c' },
      ]),
      store.save('person', [{ name: 'b' }, { name: 'b' }], { on: ['name'] }),
      store.save('person', { age: 1 }, { on: ['age'] }),
      store.save('person', { id: 2, name: 'a' }, { on: ['name'] }),
      store.save('ticket', { id: 1 }),
    ]
    await Promise.all(calls.map((call) => rejection(call, InvalidArgumentError)))
    await rejection(
      store.transaction((tx) => tx.save('person', { id: 2, name: 'a' }).catch(() => {})),
      lib.TransactionAbortedError,
    )
    expect(brief(await store.read('person'))).to.eql([[1, 'a', 1, 0]])
  })

  it('is safe when callers save the same new keys at once', async () => {
    const stores = [db.store, db.open(), db.open(), db.open()]
    await Promise.all(stores.map((store) => store.count('person')))
    for (let round = 0; round < 4; round++) {
      const entities = Array.from({ length: 200 }, (_, i) => ({ name: `${round} ${i}` }))
      const results = await Promise.all(
        stores.map((store, i) =>
          store.save('person', i === 1 ? entities.toReversed() : entities, { on: ['name'] }),
        ),
      )
      expect(results.map((rows) => rows.find((row) => row.name === `${round} 0`).version).sort()).to.eql([
        0, 1, 2, 3,
      ])
    }
    expect(await db.store.count('person')).to.equal(801)
  })

  it('takes 100,000 entities', async () => {
    const entities = Array.from({ length: 100_000 }, (_, i) => ({ code: `c${i}` }))
    await db.store.create(
      'ticket',
      entities.filter((_, i) => i % 2),
    )
    const rows = await db.store.save('ticket', entities, { on: ['code'] })
    expect(
      rows.filter((row, i) => row.code === `c${i}` && row.id <= 50_000 === (i % 2 === 1)),
    ).to.have.length(100_000)
  })
})
