import Database from 'better-sqlite3'
import { expect } from 'chai'
import { CamelCasePlugin, Kysely, PostgresDialect, SqliteDialect } from 'kysely'
import pg from 'pg'
import { ALL, createStore } from '../../src/index.js'
import {
  disableHistory,
  enableHistory,
  eraseHistory,
  migrate,
  pruneHistory,
} from '../../src/migrate/index.js'
import { onBothEngines, postgres, schemaOf } from '../support/databases.js'
import { writeMigrations } from '../support/migrations.js'
import { tables, withStore } from '../support/stores.js'
import { latest, operationsOf, recorded } from '../support/history.js'

/** Changes a row, looks back at it, and takes the change back in both ways. */
async function roundTrip(store, table, values, changes) {
  const row = await store.create(table, values)
  const created = await latest(store)
  const changed = await store.with({ actor: 'ada' }).update(table, row, changes)
  const [revision] = await store.revisions({ actor: 'ada', limit: 1 })
  expect(revision.tables).to.eql([table])
  expect((await store.history(table, row)).map((it) => it.entity)).to.eql([row, changed])
  expect(await store.asOf(created).read(table, row)).to.eql(row)
  expect(await store.asOf(revision.revision).read(table)).to.eql([changed])
  await store.undo(revision.revision)
  expect(await store.read(table)).to.eql([row])
  await store.destroy(table, ALL)
  expect(await store.revert(table, row, revision.revision)).to.eql(changed)
  return row
}

const LINE = { invoice_line: { line_id: 'serial primary key', unit_price: 'numeric(10, 2)' } }

onBothEngines('history under camelCase', (engine) => {
  const fixture = withStore(engine, tables(LINE), { config: { camelCase: true } })
  const use = (store) => roundTrip(store, 'invoiceLine', { unitPrice: '2.30' }, { unitPrice: '1.00' })

  it("takes the store's names through store.db", async () => {
    const { store } = fixture
    await enableHistory(store.db, 'invoiceLine')
    const row = await use(store)
    expect(await pruneHistory(store.db, 'invoiceLine', { before: new Date(Date.now() + 1000) })).to.equal(4)
    expect(await eraseHistory(store.db, 'invoiceLine', [row])).to.equal(1)
  })

  it("is enabled and erased through Kysely's own dialect and plugin", async () => {
    const dialect =
      engine === postgres
        ? new PostgresDialect({ pool: new pg.Pool({ connectionString: fixture.url }) })
        : new SqliteDialect({ database: new Database(fixture.url) })
    const db = new Kysely({ dialect, plugins: [new CamelCasePlugin()] })
    try {
      await enableHistory(db, 'invoiceLine')
      const row = await use(fixture.store)
      expect(await eraseHistory(db, 'invoiceLine', [row.lineId])).to.equal(5)
    } finally {
      await db.destroy()
    }
  })
})

onBothEngines('history of tables with awkward names', (engine) => {
  const names = ['a'.repeat(62) + '1', 'a'.repeat(62) + '2', `it's "é" $$ %s`]
  const columns = { revision: 'serial primary key', [`o'clock "at" $$`]: 'text', actor: 'text' }
  const fixture = withStore(engine, async (db) => {
    await recorded(Object.fromEntries(names.map((name) => [name, columns])))(db)
  })

  it('keeps each apart', async () => {
    for (const name of names)
      await roundTrip(fixture.store, name, { actor: name }, { [`o'clock "at" $$`]: 'x' })
  })
})

onBothEngines("history of tables and columns that are named like its SQL's aliases", (engine) => {
  const names = 'old new excluded prior entry later latest live made recorded moves own revision held'.split(
    ' ',
  )
  const columns = Object.fromEntries(names.map((name) => [name, 'integer']))
  const table = { ...columns, version: 'integer not null default 0', $key: ['old', 'new'] }
  const fixture = withStore(engine, recorded(Object.fromEntries(names.map((name) => [name, table]))), {
    config: { conventions: { version: 'version' } },
  })

  it('records, reads and restores each row on its own', async () => {
    const { store } = fixture
    const row = (value, version) => ({ ...Object.fromEntries(names.map((name) => [name, value])), version })
    for (const name of names) {
      const [one, two] = await store.create(name, [row(1), row(2)])
      const created = await latest(store)
      await store.update(name, [one], { prior: 5 })
      await store.destroy(name, [two])
      expect(await operationsOf(store, name, one), name).to.eql(['create', 'update'])
      expect(await operationsOf(store, name, two), name).to.eql(['create', 'destroy'])
      expect(await store.asOf(created).read(name), name).to.eql([one, two])
      await store.undo(await latest(store))
      await store.revert(name, ALL, created)
      expect(await store.read(name), name).to.eql([row(1, 2), row(2, 1)])
    }
  })
})

onBothEngines('history in a migration that is taken back', (engine) => {
  it('stops with `down`, and catches up with `up`', async () => {
    const url = await engine.createDatabase()
    // An import would compile the source a second time, which spoils the coverage report.
    globalThis.forMigrations = { enableHistory, disableHistory }
    const call = (name) => `await globalThis.forMigrations.${name}(db, 'person')`
    const migrations = writeMigrations({
      '1_person': `await db.schema.createTable('person').addColumn('id', 'serial', (c) => c.primaryKey())
        .addColumn('age', 'integer').execute()`,
      '2_history': [call('enableHistory'), call('disableHistory')],
    })
    await migrate({ url, migrations })
    const store = createStore({ url, schema: await schemaOf(url) })
    try {
      await store.create('person', { age: 1 })
      await migrate({ url, migrations, down: true })
      await store.update('person', 1, { age: 2 })
      expect(await operationsOf(store, 'person', 1)).to.eql(['create'])
      await migrate({ url, migrations })
      await store.update('person', 1, { age: 3 })
      expect((await store.history('person', 1)).map((it) => it.entity.age)).to.eql([1, 2, 3])
    } finally {
      await store.close()
    }
  })
})

onBothEngines('history under a collation that ignores case', (engine) => {
  const table = (name) =>
    `create table account (email text collate ${name} primary key, city text collate ${name})`
  const fixture = withStore(engine, {
    sqlite: table('nocase'),
    postgres: `create collation loose (provider = icu, locale = 'und-u-ks-level2', deterministic = false); ${table('loose')}`,
  })

  it('compares past values as the table does, and erases a key in any spelling', async () => {
    const { store } = fixture
    await enableHistory(store.db, 'account')
    await store.create('account', { email: 'Ada', city: 'London' })
    const past = store.asOf(await latest(store))
    expect(await past.ids('account', (q) => q.where('city', '=', 'LONDON'))).to.eql(['Ada'])
    await store.destroy('account', 'ada')
    expect(await eraseHistory(store.db, 'account', ['ada'])).to.equal(2)
  })
})

describe('history of what only PostgreSQL has', () => {
  const fixture = withStore(
    postgres,
    `create type mood as enum ('glad', 'sad'); create domain positive as integer not null check (value > 0);
     create schema audit;
     create table note (id integer primary key, body text);
     create table audit.note (id integer generated always as identity primary key, mood mood, moods mood[], tags text[],
       raw json, page xml, place point, size positive, twice integer generated always as (size * 2) stored)`,
    { config: { schemas: ['public', 'audit'] } },
  )

  it('keeps a second schema, enums, arrays, domains and types without equality', async () => {
    const { store } = fixture
    for (const table of ['note', 'audit.note']) await enableHistory(store.db, table)
    const values = {
      mood: 'glad',
      moods: ['sad'],
      tags: ['a,b', null],
      raw: { a: 1 },
      page: '<a/>',
      place: '(1,2)',
    }
    await roundTrip(
      store,
      'audit.note',
      { ...values, size: 1 },
      { moods: [], raw: [1], place: '(3,4)', size: 2 },
    )
    await roundTrip(store, 'note', { id: 1, body: 'a' }, { body: 'b' })
  })
})
