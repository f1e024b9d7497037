import { readFileSync } from 'node:fs'
import { expect } from 'chai'
import { sql } from 'kysely'
import { createStore, InvalidArgumentError, SchemaMismatchError } from '../../src/index.js'
import { enableHistory, migrate } from '../../src/migrate/index.js'
import { onBothEngines, schemaOf } from '../support/databases.js'
import { writeMigrations } from '../support/migrations.js'
import { rejection } from '../support/stores.js'
import { latest } from '../support/history.js'

onBothEngines('history through migrations', (engine) => {
  let url, store, steps
  const reopen = async () => {
    await store?.close()
    store = createStore({ url, schema: await schemaOf(url) })
  }
  const run = async (up) => {
    steps[`${Object.keys(steps).length + 1}_step`] = up
    await migrate({ url, migrations: writeMigrations(steps) })
    await reopen()
  }
  const entities = async (table = 'person') => (await store.history(table, 1)).map((it) => it.entity)
  const alter = (change) => `await db.schema.alterTable('person').${change}.execute()`

  beforeEach(async () => {
    url = await engine.createDatabase()
    steps = {}
    await run(`await db.schema.createTable('person').addColumn('id', 'serial', (c) => c.primaryKey())
      .addColumn('name', 'text').addColumn('age', 'integer').execute()`)
    await enableHistory(store.db, 'person')
    await store.create('person', { name: 'Ada', age: 1 })
    await store.update('person', 1, { age: 2 })
  })
  afterEach(() => store.close())

  it('follows added, renamed and dropped columns, and records writes between them', async () => {
    await run(`${alter("renameColumn('name', 'title')")}; ${alter("addColumn('mail', 'text')")}
      await db.updateTable('person').set({ mail: 'm' }).execute(); ${alter("dropColumn('age')")}`)
    await store.update('person', 1, { title: 'Countess' })
    expect(await entities()).to.eql([
      { id: 1, title: 'Ada', mail: null },
      { id: 1, title: 'Ada', mail: null },
      { id: 1, title: 'Ada', mail: 'm' },
      { id: 1, title: 'Countess', mail: 'm' },
    ])
    await run(alter("addColumn('age', 'text')"))
    expect((await entities()).map((row) => row.age)).to.eql([null, null, null, null])
    const kept =
      await sql`select cast(kysely_store_retired_1_age as text) as age from kysely_store_history_person
      order by kysely_store_revision limit 2`.execute(store.db)
    expect(kept.rows).to.eql([{ age: '1' }, { age: '2' }])
  })

  it('reverts and undoes across a new NOT NULL column', async () => {
    const [{ revision: first }] = await store.history('person', 1)
    await run(alter("addColumn('rank', 'integer', (c) => c.notNull().defaultTo(5))"))
    await store.update('person', 1, { rank: 6 })
    await store.undo(await latest(store))
    expect(await store.revert('person', 1, first)).to.eql({ id: 1, name: 'Ada', age: 1, rank: 5 })
    await store.destroy('person', 1)
    expect(await store.revert('person', 1, first)).to.eql({ id: 1, name: 'Ada', age: 1, rank: 5 })
  })

  it('follows a renamed key and a renamed table', async () => {
    await run(`${alter("renameColumn('id', 'no')")}; ${alter("renameTo('human')")}`)
    await store.update('human', 1, { age: 3 })
    expect((await entities('human')).map(({ no, age }) => [no, age])).to.eql([1, 2, 3].map((age) => [1, age]))
  })

  it('follows a rebuild that changes a type', async () => {
    await run(`await db.schema.createTable('next').addColumn('id', 'serial', (c) => c.primaryKey())
        .addColumn('name', 'text').addColumn('age', 'text').execute()
      await sql\`insert into next select id, name, cast(age as text) from person\`.execute(db)
      await db.schema.dropTable('person').execute(); await db.schema.alterTable('next').renameTo('person').execute()`)
    await store.update('person', 1, { age: 'old' })
    expect((await entities()).map((row) => row.age)).to.eql(['1', '2', 'old'])
  })

  it('follows a rebuild that sets the old table aside first, and takes no new column for a dropped one', async () => {
    await store.update('person', 1, { age: null })
    await run(`${alter("renameTo('old')")}
      await db.schema.createTable('person').addColumn('id', 'serial', (c) => c.primaryKey())
        .addColumn('name', 'text').addColumn('score', 'integer').execute()
      await run('insert into person (id, name) select id, name from old'); await db.schema.dropTable('old').execute()`)
    await store.update('person', 1, { score: 7 })
    expect((await entities()).map((row) => row.score)).to.eql([null, null, null, 7])
  })

  it('follows a renamed column that is now all NULL', async () => {
    await store.update('person', 1, { age: null })
    await run(alter("renameColumn('age', 'years')"))
    expect((await entities()).map((row) => row.years)).to.eql([1, 2, null])
  })

  it('scrolls through entries that are older than a NOT NULL column', async () => {
    await store.create('person', [{}, {}])
    const before = await latest(store)
    await run(alter("addColumn('rank', 'integer', (c) => c.notNull().defaultTo(5))"))
    const seen = []
    for (let after; after !== null;) {
      const window = await store
        .asOf(before)
        .scroll('person', { query: (q) => q.orderBy('rank'), size: 1, after })
      seen.push(...window.items.map((row) => row.id))
      after = window.next
    }
    expect(seen).to.eql([1, 2, 3])
  })

  it('gives a table that is made again no key that has history', async () => {
    await run("await db.schema.dropTable('person').execute()")
    await run(
      "await db.schema.createTable('person').addColumn('id', 'serial', (c) => c.primaryKey()).execute()",
    )
    await enableHistory(store.db, 'person')
    expect(await store.create('person', {})).to.eql({ id: 2 })
  })

  it('keeps the entries of a dropped table, and refuses another key', async () => {
    const again =
      "await db.schema.createTable('person').addColumn('a', 'text').addColumn('b', 'text').addPrimaryKeyConstraint('k', ['a', 'b']).execute()"
    await run("await db.schema.dropTable('person').execute()")
    await run(again)
    await rejection(enableHistory(store.db, 'person'), InvalidArgumentError, /no longer has/)
    expect((await sql`select age from kysely_store_history_person order by 1`.execute(store.db)).rows).to.eql(
      [{ age: 1 }, { age: 2 }],
    )
  })

  it('catches up with other DDL when it is enabled again', async () => {
    await engine.run(
      url,
      'alter table person rename column name to title; alter table person add column mail text',
    )
    await enableHistory(store.db, 'person')
    await reopen()
    await store.update('person', 1, { mail: 'm' })
    expect((await entities()).map(({ title, mail }) => [title, mail])).to.eql([
      ['Ada', null],
      ['Ada', null],
      ['Ada', 'm'],
    ])
  })
})

onBothEngines('history of format 1', (engine) => {
  let store
  beforeEach(async () => {
    const url = await engine.createDatabase()
    await engine.run(url, readFileSync(new URL(`format-1/${engine.name}.sql`, import.meta.url), 'utf8'))
    store = createStore({ url, schema: await schemaOf(url) })
  })
  afterEach(() => store.close())

  it('opens whole, and goes on with the triggers that it has', async () => {
    expect(
      (await store.history('person', 1)).map(({ actor, operation, entity }) => [
        actor,
        operation,
        entity.name,
      ]),
    ).to.eql([
      [null, 'create', 'Ada'],
      ['user:7', 'update', 'Ada King'],
    ])
    const [destroyed, renamed] = await store.revisions()
    expect((await store.asOf(renamed.revision).read('person')).map((row) => row.name)).to.eql([
      'Ada King',
      'Bob',
    ])
    await store.with({ actor: 'later' }).undo(destroyed.revision)
    expect((await store.history('person', 2)).map((it) => it.actor)).to.eql([null, null, 'later'])
  })

  it('refuses a later format', async () => {
    await sql`update kysely_store_history set format = 2`.execute(store.db)
    await rejection(store.history('person', 1), SchemaMismatchError, /Upgrade/)
  })
})
