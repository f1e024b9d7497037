import { expect } from 'chai'
import { sql } from 'kysely'
import * as lib from '../../../src/index.js'
import { onBothEngines, postgres } from '../../support/databases.js'
import { rejection, tables, withStore } from '../../support/stores.js'

const ddl = tables({
  item: { id: 'serial primary key', name: 'varchar(10)', size: 'integer' },
  other: { id: 'serial primary key' },
})
const ROW = { id: 1, name: 'a', size: 1 }

const lockingFirst = [
  (store) => store.update('item', 1, { size: 1 }, (q) => q.where('id', '=', 1)),
  (store) => store.save('item', ROW),
]

/** Calls that leave row 1 as it is. Each runs before the change too, so that its statement is prepared. */
const calls = [
  (store) => store.read('item', 1),
  async (store) => (await store.read('item', (q) => q.limit(1)))[0],
  async (store) => (await store.page('item')).items[0],
  (store) => store.update('item', ROW),
  async (store) => (await store.update('item', [ROW, { ...ROW, id: -1 }]))[0],
  ...lockingFirst,
  async (store) => ({ ...(await store.create('item', { name: 'a', size: 1 })), id: 1 }),
  async (store) => ({
    ...(
      await store.create('item', [
        { name: 'a', size: 1 },
        { name: 'b', size: 2 },
      ])
    )[0],
    id: 1,
  }),
  (store) => store.transaction((tx) => tx.read('item', 1)),
]

async function expectEveryCallToWork(store) {
  for (const call of calls) expect(await call(store)).to.eql(ROW)
}

onBothEngines('a table that changes under a running store', (engine) => {
  const db = withStore(engine, ddl)
  beforeEach(async () => {
    await db.store.create('item', ROW)
    await expectEveryCallToWork(db.store)
  })

  it('goes on working with an added column, which it does not return', async () => {
    await engine.run(db.url, "alter table item add column colour text not null default 'red'")
    await expectEveryCallToWork(db.store)
    expect(await db.store.db.selectFrom('item').selectAll().where('id', '=', 1).execute()).to.eql([
      { ...ROW, colour: 'red' },
    ])
  })

  it('says to generate again when the added column needs a value', async () => {
    await engine.run(db.url, 'delete from item; alter table item add column colour text not null')
    await rejection(db.store.create('item', {}), lib.SchemaMismatchError, /colour.*kysely-store generate/)
  })

  it('says so after a column is dropped, writes nothing, and works once it is back', async () => {
    const count = await db.store.count('item')
    await engine.run(db.url, 'alter table item drop column size')
    for (const call of [
      ...calls,
      (store) => store.create('item', {}),
      (store) => store.destroy('item', 1),
      calls[3],
    ]) {
      const error = await rejection(call(db.store), lib.SchemaMismatchError, /size.*kysely-store generate/)
      expect(error.table).to.equal('item')
    }
    expect(await db.store.count('item')).to.equal(count)
    await engine.run(db.url, 'alter table item add column size integer default 1')
    expect(await calls[3](db.store)).to.eql(ROW)
    await expectEveryCallToWork(db.store)
  })

  it('says so after the table is dropped, and serves the others', async () => {
    await engine.run(db.url, 'drop table item')
    for (const call of calls)
      await rejection(call(db.store), lib.SchemaMismatchError, /kysely-store generate/)
    expect(await db.store.create('other', {})).to.eql({ id: 1 })
  })
})

describe('a column that is widened under a running store (postgres)', () => {
  const db = withStore(postgres, ddl)
  let length = 10
  const widening = () => `alter table item alter column name type varchar(${++length})`
  beforeEach(() => db.store.create('item', ROW))

  it('fails no call that meets it with its first statement', async () => {
    for (const call of calls.filter((it) => !lockingFirst.includes(it))) {
      await call(db.store)
      await postgres.run(db.url, widening())
      expect(await call(db.store)).to.eql(ROW)
    }
  })

  it('fails a transaction under way once, in a way that retries mend', async () => {
    const work = async (tx) => (await tx.create('other', {}), expectEveryCallToWork(tx))
    await db.store.transaction(work)
    await postgres.run(db.url, widening())
    await db.store.transaction(work, { retries: 1 })
    expect(await db.store.count('other')).to.equal(2)
  })

  it('does not fail the transaction that widens it', async () => {
    await db.store.transaction(async (tx) => {
      await expectEveryCallToWork(tx)
      await sql.raw(widening()).execute(tx.db)
      await expectEveryCallToWork(tx)
    })
  })
})

describe('a compared column that gets another type under a running store (postgres)', () => {
  const db = withStore(
    postgres,
    `create table item (id integer primary key, state text); insert into item values (1, 'new')`,
  )

  it('fails no call that meets it with its first statement', async () => {
    const find = () => db.store.db.selectFrom('item').select('id').where('state', '=', 'new').execute()
    // By then the statement is prepared.
    for (let i = 0; i < 6; i++) await find()
    await postgres.run(
      db.url,
      `create type state as enum ('new'); alter table item alter state type state using state::state`,
    )
    expect(await find()).to.eql([{ id: 1 }])
  })
})
