import { execFile } from 'node:child_process'
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { expect } from 'chai'
import { sql } from 'kysely'
import { z } from 'zod'
import * as lib from '../../../src/index.js'
import { createFolder, onBothEngines, postgres } from '../../support/databases.js'
import { type Fixture, idsOf, rejection, tables, withStore } from '../../support/stores.js'

const { ALL, ConnectionError, InvalidArgumentError, NotFoundError, NotNullViolationError } = lib
const $transient = true
const transient = true

const ddl = tables(
  {
    person: {
      id: 'serial primary key',
      name: 'varchar(9) not null unique',
      age: 'integer',
      tenant: 'integer',
    },
    pet: { id: 'serial primary key', owner_id: 'integer references person (id)', name: 'text' },
    audit: { id: 'serial primary key', person_id: 'integer' },
    grade: { course: 'text not null', year: 'integer not null', mark: 'integer', $key: ['course', 'year'] },
    doc: {
      id: 'integer generated always as identity primary key',
      title: 'text',
      version: 'integer not null default 1',
      created_at: 'timestamptz not null',
      updated_at: 'timestamptz not null',
      deleted_at: 'timestamptz',
    },
    filled: {
      id: 'uuid primary key default gen_random_uuid()',
      word: "text not null default 'it''s'",
      done: 'boolean not null default false',
      price: 'numeric(5, 2) default -2.3',
      ratio: 'double precision default 0.1',
      meta: `jsonb default '{"a": [1]}'`,
      photo: "bytea default '\\x01ff'",
      since: "timestamptz default '2026-01-31T12:00:00.5+02:00'",
      seen: 'timestamptz not null default now()',
      day: 'date default current_date',
    },
    worked: {
      id: 'serial primary key',
      needed: 'integer not null default (1 + 1)',
      optional: 'integer default (1 + 1)',
      twice: 'integer generated always as (needed * 2) stored',
    },
  },
  ['create view adult as select id, name from person where age >= 18'],
)
const conventions = {
  version: 'version',
  createdAt: 'created_at',
  updatedAt: 'updated_at',
  deletedAt: 'deleted_at',
}
const keeping = Object.fromEntries(
  ['person', 'pet', 'grade', 'doc', 'filled', 'worked'].map((table) => [table, { transient }]),
)

onBothEngines('transient items', (engine) => {
  const db = withStore(engine, ddl, { config: { conventions }, options: { tables: keeping } })
  const people = (store = db.store) =>
    store.create(
      'person',
      [10, 20, 30].map((age, i) => ({ name: 'abc'[i], age, tenant: i === 2 ? 8 : 7, $transient })),
    )

  it('go through every verb, come back with the flag, and never reach the database', async () => {
    const { store } = db
    const [a, b, c] = await people()
    expect(a).to.eql({ id: -1, name: 'a', age: 10, tenant: 7, $transient })
    expect(await store.read('person', a)).to.eql(a)
    expect(await store.read('person', [c, a, b], (q) => q.where('age', '>', 10))).to.eql([c, b])
    expect(await store.readOrThrow('person', { id: -2, $transient })).to.eql(b)
    expect(await store.fetch('person', [b, a])).to.eql([b, a])
    expect(await store.read('person', a, { select: ['age'] })).to.eql({ age: 10, $transient })
    expect(await store.update('person', { ...a, age: 11 })).to.eql({ ...a, age: 11 })
    expect(await store.update('person', [b], { age: (eb) => eb('age', '+', 1) })).to.eql([{ ...b, age: 21 }])
    expect(await store.update('person', c, { ...c, age: 31 })).to.eql({ ...c, age: 31 })
    const saved = await store.save('person', [a, { name: 'd', $transient }])
    expect(saved).to.eql([a, { id: -4, name: 'd', age: null, tenant: null, $transient }])
    expect(await store.save('person', { name: 'b', age: 20, $transient }, { on: ['name'] })).to.eql(b)
    expect(await store.repository('person').exists(b)).to.equal(true)
    expect(await store.destroy('person', b)).to.eql(b)
    expect(await store.exists('person', b)).to.equal(false)
    await rejection(store.destroy('person', b), NotFoundError)
    expect(db.statements).to.eql([])
    expect(await store.count('person')).to.equal(0)
  })

  it('leave bare keys, ALL, queries and the empty list to stored rows', async () => {
    const { store } = db
    const row = await store.create('person', { id: -1, name: 'a', $transient: false })
    expect(row).to.eql({ id: -1, name: 'a', age: null, tenant: null })
    const items = await people()
    expect(await store.read('person', -1)).to.eql(row)
    expect(await store.read('person', [])).to.eql([row])
    expect(await store.ids('person', (q) => q.where('name', '=', 'b'))).to.eql([])
    expect(await store.destroy('person', ALL)).to.eql([row])
    expect(await store.fetch('person', items)).to.eql(items)
  })

  it('refuse a call of both sorts, a flag that is no boolean, and the flag on other tables', async () => {
    const { store } = db
    const row = await store.create('person', { name: 'z' })
    const [a] = await people()
    const refused = (call, message) => rejection(call, InvalidArgumentError, message)
    await refused(store.create('person', [{ name: 'x' }, { name: 'y', $transient }]), /each sort/)
    await refused(store.read('person', [a, a.id]), /each sort/)
    await refused(store.destroy('person', [row, a]), /each sort/)
    await refused(store.update('person', row.id, { age: 1, $transient }), /cannot move/)
    await refused(store.update('person', ALL, { age: 1, $transient }), /cannot move/)
    await refused(store.update('person', a, { $transient: false }), /cannot move/)
    await refused(store.create('person', { name: 'x', $transient: 'true' }), /true or false/)
    await refused(store.transient.destroy('person', { id: a.id, $transient: false }), /stored rows/)
    await refused(store.create('audit', { $transient }), /no field "\$transient"/)
    await refused(store.read('audit', { id: 1, $transient }), /no field "\$transient"/)
    expect(await store.read('person')).to.eql([row])
    expect(await store.transient.count('person')).to.equal(3)
  })

  it('are all that store.transient sees, in queries, pages and relations', async () => {
    const { store } = db
    const row = await store.create('person', { name: 'z', age: 99 })
    await store.create('audit', { person_id: -1 })
    const [a, b, c] = await people()
    const items = store.transient
    const pet = await items.create('pet', { owner_id: a.id, name: 'Rex' })
    expect(pet).to.eql({ id: -1, owner_id: -1, name: 'Rex', $transient })
    const query = (q) => q.orderBy('age')
    expect(await items.read('person', [row.id, b.id])).to.eql([b])
    expect(await items.ids('person', query)).to.eql([-1, -2, -3])
    expect(await items.page('person', { query, size: 2, page: 1 })).to.deep.include({ items: [c], total: 3 })
    const { next } = await items.scroll('person', { query, size: 1 })
    expect((await items.scroll('person', { query, after: next })).items).to.eql([b, c])
    const streamed = []
    for await (const item of items.stream('person', { query })) streamed.push(item)
    expect(streamed).to.eql([a, b, c])
    expect(await store.read('person', a, { include: { pet: true } })).to.eql({ ...a, pet: [pet] })
    const joined = (table, column) => items.read('person', (q) => q.innerJoin(table, column, 'person.id'))
    expect(await joined('pet', 'pet.owner_id')).to.eql([a])
    expect(await joined('audit', 'audit.person_id')).to.eql([])
    expect(await items.count('adult')).to.equal(0)
    await rejection(items.create('audit', {}), InvalidArgumentError, /keeps none/)
    expect(await items.destroy('person', ALL)).to.have.length(3)
    expect(await store.read('person')).to.eql([row])
  })

  it('count keys down, past given ones, and never give one twice', async () => {
    const { store } = db
    const create = async (values = {}) => (await store.create('pet', { ...values, $transient })).id
    expect([await create({ id: 5 }), await create(), await create({ id: -7 })]).to.eql([5, -1, -7])
    await store.transient.destroy('pet', ALL)
    expect(await create()).to.equal(-8)
    const grade = await store.create('grade', { course: 'a', year: 1, $transient })
    expect(await store.update('grade', { ...grade, mark: 2 })).to.eql({ ...grade, mark: 2 })
  })

  it('keep to types, NOT NULL and unique keys, all or nothing', async () => {
    const { transient: items } = db.store
    await rejection(items.create('person', { name: 'far too long' }), lib.InvalidValueError)
    await rejection(items.create('person', {}), NotNullViolationError)
    const twins = items.create('person', [{ name: 'a' }, { name: 'a' }])
    expect(await rejection(twins, lib.UniqueViolationError)).to.deep.include({
      table: 'person',
      columns: ['name'],
    })
    expect(await items.count('person')).to.equal(0)
  })

  it('take the defaults that a stored row takes', async () => {
    const { store } = db
    const before = new Date()
    const [item, other] = await store.create('filled', [{ $transient }, { $transient }])
    const { id, seen, day, ...constants } = await store.create('filled', {})
    expect(item)
      .to.deep.include(constants)
      .and.have.keys('id', 'seen', 'day', '$transient', ...Object.keys(constants))
    expect(item.id)
      .to.match(/^[\da-f]{8}-[\da-f]{4}-4/)
      .and.not.equal(other.id)
    expect(item.seen).to.be.within(before, new Date())
    expect(item.day).to.be.oneOf([before, new Date()].map((date) => date.toISOString().slice(0, 10)))
  })

  it('have NULL for what only the database can work out, and ask for it where NULL will not do', async () => {
    const error = await rejection(db.store.create('worked', { $transient }), NotNullViolationError)
    expect(error.columns).to.eql(['needed'])
    const item = await db.store.create('worked', { needed: 1, $transient })
    expect(item).to.include({ needed: 1, optional: null, twice: null, $transient })
  })

  it('follow the conventions', async () => {
    const { store } = db
    const item = await store.create('doc', { $transient })
    expect(item).to.deep.include({ id: -1, version: 1, updated_at: item.created_at })
    const changed = await store.update('doc', { ...item, title: 'a' })
    await rejection(store.update('doc', item), lib.StaleEntityError)
    const destroyed = await store.destroy('doc', changed)
    expect(await store.read('doc', destroyed)).to.equal(undefined)
    expect(await store.with({ deleted: 'only' }).transient.read('doc')).to.eql([destroyed])
    const restored = await store.restore('doc', destroyed)
    expect(restored).to.include({ version: 4, deleted_at: null, $transient })
    await store.purge('doc', restored)
    expect(await store.transient.with({ deleted: 'include' }).count('doc')).to.equal(0)
  })

  it('pass through hooks, validation, computed fields and extensions', async () => {
    const person = {
      transient,
      computed: { loud: (row) => row.name.toUpperCase() },
      validate: { create: z.strictObject({ name: z.string().min(2) }) },
      beforeCreate: (values) => ({ ...values, name: values.name + (values.$transient ? '?' : '!') }),
      async afterCreate([row], store) {
        await store.create('pet', { owner_id: row.id })
        if (row.name === 'bad?') throw new RangeError('refused')
      },
    }
    const store = db
      .open({ tables: { ...keeping, person } })
      .extend((base) => ({ pets: () => base.count('pet') }))
    const create = (name) => store.create('person', { name, $transient })
    expect(await create('a')).to.include({ name: 'a?', loud: 'A?', $transient })
    await rejection(create(''), lib.ValidationError)
    await rejection(create('bad'), RangeError)
    expect(await store.transient.count('person')).to.equal(1)
    expect([await store.transient.pets(), await store.pets()]).to.eql([1, 0])
  })

  it('keep to scopes', async () => {
    const [a, b, c] = await people()
    await db.store.transient.create('pet', { owner_id: c.id })
    const scope = { person: (eb) => eb('tenant', '=', 7) }
    const tenant = db.store.scope(scope)
    expect(await tenant.read('person', [a, c])).to.eql([a])
    await rejection(tenant.destroy('person', c), NotFoundError)
    await rejection(tenant.update('person', { ...a, tenant: 8 }), lib.ScopeViolationError)
    await rejection(tenant.create('person', { name: 'd', tenant: 8, $transient }), lib.ScopeViolationError)
    for (const items of [tenant.transient, db.store.transient.scope(scope)]) {
      expect(await items.read('person')).to.eql([b, a])
      expect((await items.read('pet', -1, { include: { owner: true } })).owner).to.equal(null)
      expect(items.db).to.equal(undefined)
    }
  })

  it('are closed to a scope that only the database can decide', async () => {
    const [a] = await people()
    const barred = (eb) => eb.selectFrom('audit').select('id').whereRef('person_id', '=', 'person.id')
    const scopes = {
      person: [(eb) => eb.not(eb.exists(barred(eb))), sql`not exists (select 1 from audit)`],
      pet: [(eb) => eb('owner_id', 'in', eb.selectFrom('person').select('id'))],
      worked: [(eb) => eb('twice', 'is', null)],
    }
    for (const [table, conditions] of Object.entries(scopes)) {
      for (const condition of conditions) {
        const scope = { [table]: condition }
        for (const items of [db.store.scope(scope).transient, db.store.transient.scope(scope)]) {
          await rejection(items.read(table), InvalidArgumentError, /only the database/)
          await rejection(items.destroy(table, ALL), InvalidArgumentError, /only the database/)
        }
      }
    }
    const others = db.store.scope({ pet: scopes.pet[0], audit: sql`id in (select id from person)` })
    expect(await others.read('person', a, (q) => q.leftJoin('audit', 'audit.id', 'person.id'))).to.eql(a)
    await rejection(others.read('person', a, { include: { pet: true } }), InvalidArgumentError)
  })

  it('take no part in transactions, foreign keys or history', async () => {
    const { store } = db
    const failing = store.transaction(async (tx) => {
      await tx.create('person', { name: 'z' })
      const [a] = await people(tx)
      await rejection(tx.create('person', a), lib.UniqueViolationError)
      await rejection(tx.read('person', a, { lock: 'update' }), InvalidArgumentError, /no part/)
      expect(await tx.count('person')).to.equal(1)
      throw new RangeError('undo')
    })
    await rejection(failing, RangeError)
    expect([await store.count('person'), await store.transient.count('person')]).to.eql([0, 3])

    const create = (tx) => tx.with({ actor: 'me' }).create('pet', { owner_id: 99, $transient })
    const pet = await store.transaction(create, { readOnly: true })
    await rejection(store.history('pet', pet), InvalidArgumentError, /no history/)
    await rejection(store.revert('pet', pet, 1), InvalidArgumentError, /no history/)
    await rejection(store.asOf(1).read('pet', pet), InvalidArgumentError, /no history/)
  })

  it('have transactions of their own in store.transient', async () => {
    const failing = db.store.transient.transaction(async () => {
      await people()
      await db.store.create('person', { name: 'z' })
      throw new RangeError('undo')
    })
    await rejection(failing, RangeError)
    expect([await db.store.count('person'), await db.store.transient.count('person')]).to.eql([1, 0])
  })

  it('belong to one store, and end with it', async () => {
    await people()
    const ends = [(it) => it.close(), (it) => it.db.destroy(), (it) => it.transient.close()]
    for (const end of ends) {
      const store = db.open()
      expect(idsOf(await people(store))).to.eql([-1, -2, -3])
      await end(store)
      await rejection(store.transient.count('person'), ConnectionError, /closed/)
      await rejection(store.count('person'), ConnectionError, /closed/)
    }
  })

  it('are off unless a table asks, and a view cannot', async () => {
    const store = db.open({ tables: { person: { transient: false } } })
    expect(() => store.transient).to.throw(InvalidArgumentError, /No table keeps/)
    await rejection(store.create('person', { name: 'a', $transient }), InvalidArgumentError, /no field/)
    expect(() => db.open({ tables: { adult: { transient } } })).to.throw(InvalidArgumentError, /view/)
    expect(() => db.open({ tables: { pet: { transient: 1 } } })).to.throw(InvalidArgumentError, /true or/)
  })
})

describe('transient items, of what only PostgreSQL has', () => {
  const db = withStore(
    postgres,
    `create schema back;
     create table back.log (id bigserial primary key, "N" int, n serial, token uuid not null default uuidv7());
     create table log (id int primary key default (random() * 1e6), tags text[] not null default '{a}',
       times timestamptz[], big int8[], files bytea[], prices numeric(5, 2)[], ratios float8[], docs jsonb[]);
     create table "Log" ();
     create table sqlite_log (id int)`,
    {
      config: { schemas: ['public', 'back'], int8: 'bigint' },
      options: { tables: { log: { transient }, 'back.log': { transient } } },
    },
  )

  it('hold arrays as a stored row does', async () => {
    const values = {
      times: [new Date(5), null],
      big: [[2n ** 60n], [1n]],
      files: [Buffer.from([1, 255])],
      prices: ['2.3'],
      ratios: [Infinity, 0.1],
      docs: [{ a: [1] }, [2], 'b'],
    }
    const row = await db.store.create('log', values)
    expect(await db.store.create('log', { ...values, $transient })).to.eql({ ...row, id: -1, $transient })
  })

  it('tell apart schemas, and names that differ in case', async () => {
    const item = await db.store.create('back.log', { N: 3, $transient })
    expect(item).to.include({ id: -1n, N: 3, n: -1 })
    expect(item.token).to.have.length(36)
    expect(await db.store.transient.read('back.log', (q) => q.where('back.log.N', '=', 3))).to.eql([item])
    expect(await db.store.transient.count('log')).to.equal(0)
  })
})

describe('transient items, with no database', () => {
  const schema = { format: 1, tables: { t: { columns: { id: { kind: 'integer' } }, key: ['id'] } } } as const
  const options = { schema, tables: { t: { transient } } }

  it('never connect', async () => {
    const url = join(createFolder(), 'never.db')
    const store = (lib.createStore as (options: object) => Fixture['store'])({ ...options, url })
    expect(await store.create('t', { id: 1, $transient })).to.eql({ id: 1, $transient })
    await store.close()
    expect(existsSync(url)).to.equal(false)
  })

  it('say that they need better-sqlite3', async () => {
    const hide = `export const resolve = (name, context, next) =>
      next(name === 'better-sqlite3' ? 'not-installed' : name, context)`
    const script = `
      import { register } from 'node:module'
      register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(hide)}`)})
      const { createStore } = await import(${JSON.stringify(new URL('../../../src/index.ts', import.meta.url))})
      const store = createStore({ ...${JSON.stringify(options)}, pool: { connect() {} } })
      await store.transient.count('t').catch((error) => console.log(error.name, error.message))`
    const flags = ['--import=tsx/esm', '--input-type=module', '-e', script]
    const { stdout } = await promisify(execFile)(process.execPath, flags)
    expect(stdout).to.match(/^ConnectionError Transient items .*npm install better-sqlite3/)
  })
})
