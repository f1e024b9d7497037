import { readFileSync } from 'node:fs'
import { expect } from 'chai'
import { sql } from 'kysely'
import { check } from '../../src/codegen/index.js'
import { createStore, InvalidArgumentError, SchemaMismatchError } from '../../src/index.js'
import { disableHistory, enableHistory, migrate } from '../../src/migrate/index.js'
import { onBothEngines, postgres, schemaOf, sqlite } from '../support/databases.js'
import { writeMigrations } from '../support/migrations.js'
import { rejection } from '../support/stores.js'
import { latest } from '../support/history.js'

const problemsOf = async (url) => (await check({ url, schema: await schemaOf(url) })).map((it) => it.message)

onBothEngines('history through migrations', (engine) => {
  let url, store, steps
  const reopen = async () => {
    await store?.close()
    store = createStore({ url, schema: await schemaOf(url) })
  }
  const run = async (up) => {
    steps[`${Object.keys(steps).length + 11}_step`] = up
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

  const raw = (script) => run(`await run(${JSON.stringify(script)})`)
  const ages = async (table, field = 'age') => (await entities(table)).map((row) => row[field])

  it('follows a rename however it is written', async () => {
    const renames =
      engine === sqlite
        ? [
            ['ALTER TABLE `person` RENAME TO `q`', 'q'],
            ["alter /* table x */ table main . [Q] -- ;\n rename to 'R s'", 'R s'],
            ['alter table"r S"rename to t; alter table t rename to old; select 1', 'old'],
          ]
        : [
            ['ALTER /* table x */ TABLE IF EXISTS public . Person * RENAME TO Q', 'q'],
            [`do $$ begin execute format('alter table %I rename to %I', chr(113), 'R s'); end $$`, 'R s'],
            [`do $$ begin execute 'al' || 'ter table "R s" rename to t'; end $$`, 't'],
            ['alter index t rename to U&"\\006Fld"', 'old'],
          ]
    const expected = [1, 2]
    for (const [script, table] of renames) {
      await raw(script)
      expected.push(expected.length + 1)
      await store.update(table, 1, { age: expected.length })
      expect(await ages(table)).to.eql(expected)
      expect(await problemsOf(url)).to.eql([])
    }
  })

  it('follows a script that swaps names, drops a column and writes', async () => {
    await raw(`alter table person rename to human; alter table human rename name to x;
      alter table human rename age to name; alter table human rename x to age; insert into human (name) values (7);
      alter table human drop age; alter table human add age text; update human set name = 3 where id = 1`)
    expect(await entities('human')).to.eql([1, 2, 3].map((name) => ({ id: 1, name, age: null })))
    expect(await store.history('human', 2)).to.have.length(1)
  })

  it('is not misled by DDL in a comment or a string', async () => {
    await raw(`create table human (id integer primary key); -- alter table person rename to human
      update person set age = 3, name = 'drop table person'`)
    expect(await ages('person')).to.eql([1, 2, 3])
  })

  it('follows two recorded tables that swap names', async () => {
    await raw('create table pet (id integer primary key, age integer); insert into pet values (1, 9)')
    await enableHistory(store.db, 'pet')
    await raw('alter table pet rename to x; alter table person rename to pet; alter table x rename to person')
    expect([await ages('pet'), await ages('person')]).to.eql([[1, 2], [9]])
  })

  it('follows a rename to the name of a dropped table, and keeps the entries of both', async () => {
    await raw('create table pet (id integer primary key, age integer); insert into pet values (1, 9)')
    await enableHistory(store.db, 'pet')
    await raw('drop table pet')
    await raw('alter table person rename to pet')
    await store.update('pet', 1, { age: 3 })
    expect(await ages('pet')).to.eql([1, 2, 3])
    expect((await store.revisions())[1].tables[0]).to.match(/^pet_until_\d+$/)
  })

  it('follows a rebuild whose new table is named last', async () => {
    await run(`await run('alter table person rename to aside')
      await run('create table next (id integer primary key, name text, age integer)')
      await run('insert into next select * from aside'); await run('drop table aside')
      await run('alter table next rename to person'); await run('update person set age = 3')`)
    expect(await ages('person')).to.eql([1, 2, 3])
  })

  if (engine === postgres) {
    it('follows a table to another schema, and a renamed schema', async () => {
      await raw('create schema a; alter table person set schema a; update a.person set age = 3')
      await raw('alter schema a rename to b')
      await raw('update b.person set age = 4; alter table b.person set schema public')
      expect(await ages('person')).to.eql([1, 2, 3, 4])
      expect(await problemsOf(url)).to.eql([])
    })
  }

  it('reports a table that was renamed or dropped in another way, and how to mend it', async () => {
    await engine.run(url, 'alter table person rename to human')
    expect((await problemsOf(url)).join()).to.match(/renamed to "human".*enableHistory/)
    await enableHistory(store.db, 'human')
    await reopen()
    await store.update('human', 1, { age: 3 })
    expect(await ages('human')).to.eql([1, 2, 3])
    expect(await problemsOf(url)).to.eql([])
    await engine.run(url, 'create table other (id integer primary key); drop table human')
    expect((await problemsOf(url)).join()).to.match(/is gone.*disableHistory/)
    await disableHistory(store.db, 'human')
    expect(await problemsOf(url)).to.eql([])
  })

  it('reports triggers that belong to no history', async () => {
    await engine.run(url, 'update kysely_store_history set until = 99')
    expect((await problemsOf(url)).join()).to.match(/"person" has history triggers, but no history/)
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
  let url, store
  beforeEach(async () => {
    url = await engine.createDatabase()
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

  it('passes `check`', async () => expect(await problemsOf(url)).to.eql([]))

  for (const way of ['a migration', 'migrate with nothing to run', 'enableHistory']) {
    it(`gets the triggers of this release from ${way}`, async () => {
      // The triggers of 0.1.0 were wrong for `set constraints` on PostgreSQL, and for this name on SQLite.
      const table = engine === sqlite ? 'old' : 'person'
      const migrations = writeMigrations({ '1_nothing': '' })
      const dump = readFileSync(new URL(`format-1/${engine.name}.sql`, import.meta.url), 'utf8')
      await store.close()
      url = await engine.createDatabase()
      if (way.includes('nothing')) await migrate({ url, migrations })
      await engine.run(url, dump.replaceAll('person', table))
      store = createStore({ url, schema: await schemaOf(url) })
      await (way === 'enableHistory' ? enableHistory(store.db, table) : migrate({ url, migrations }))

      await store.transaction(async () => {
        await store.create(table, { name: 'Cy' })
        if (engine === postgres) await sql`set constraints all immediate`.execute(store.db)
        await store.destroy(table, 1)
      })
      await store.undo(await latest(store))
      expect(await store.read(table)).to.eql([{ id: 1, name: 'Ada King' }])
      expect(await problemsOf(url)).to.eql([])
    })
  }

  it('refuses a later format', async () => {
    await sql`update kysely_store_history set format = 2`.execute(store.db)
    await rejection(store.history('person', 1), SchemaMismatchError, /Upgrade/)
  })
})
