import { existsSync } from 'node:fs'
import { join } from 'node:path'
import Database from 'better-sqlite3'
import { expect } from 'chai'
import { sql } from 'kysely'
import pg from 'pg'
import * as lib from '../../../src/index.js'
import { ask, Boom, gate, holding, sessions, until, withWorkshop } from '../../support/concurrency.js'
import { createFolder, onBothEngines, pooled, postgres, sqlite } from '../../support/databases.js'
import { rejection } from '../../support/stores.js'

const { ConnectionError, InvalidArgumentError } = lib

onBothEngines('close', (engine) => {
  const db = withWorkshop(engine)

  it('refuses later calls, however it was asked for, and may be repeated', async () => {
    for (const close of [(it) => it.close(), (it) => it[Symbol.asyncDispose](), (it) => it.db.destroy()]) {
      const store = db.open()
      await store.count('item')
      await Promise.all([close(store), close(store)])
      await rejection(store.count('item'), ConnectionError, /closed/)
      await rejection(store.transaction(expect.fail), ConnectionError)
      await rejection(sql`select 1`.execute(store.db), ConnectionError)
    }
  })

  it('lets calls and transactions under way finish', async () => {
    const { store } = db
    const closing = gate()
    const calls = [
      store.transaction(() => closing.then(() => store.create('item', { name: 'a' }))),
      store.create('item', { name: 'b' }),
    ]
    const closed = store.close()
    closing.open()
    await closed
    expect(await db.open().count('item')).to.equal(2)
    await Promise.all(calls)
  })

  it('is refused inside a transaction, which it would wait for', async () => {
    await rejection(
      db.store.transaction(() => db.store.close()),
      InvalidArgumentError,
    )
    expect(await db.names()).to.eql([])
  })

  it('ends the connections', async function () {
    // The pooler keeps its own.
    if (pooled) this.skip()
    await Promise.all([db.store.count('item'), db.store.create('item', { name: 'a' })])
    await db.store.close()
    if (engine === sqlite) expect(existsSync(`${db.url}-wal`)).to.equal(false)
    else await until(async () => (await ask(db.url, `select ${sessions()}`)).length === 0)
  })
})

if (!pooled) {
  describe('opening (sqlite)', () => {
    const db = withWorkshop(sqlite)
    const journalOf = async (store) => (await sql`pragma journal_mode`.execute(store.db)).rows

    it('creates a file on first use, with WAL', async () => {
      const url = join(createFolder(), 'new.db')
      const store = db.open({ url })
      expect(existsSync(url)).to.equal(false)
      expect(await journalOf(store)).to.eql([{ journal_mode: 'wal' }])
    })

    it('leaves the journal mode of an existing file', async () => {
      const url = join(createFolder(), 'old.db')
      await sqlite.run(url, 'create table t (id integer)')
      expect(await journalOf(db.open({ url }))).to.eql([{ journal_mode: 'delete' }])
    })

    describe('a database that is handed in', () => {
      let database
      beforeEach(() => void (database = new Database(db.url)))
      afterEach(() => void database.close())

      it('has foreign keys on while a store uses it, and is left as it was', async () => {
        database.defaultSafeIntegers(true).pragma('foreign_keys = off')
        const state = () => [
          ...['foreign_keys', 'busy_timeout', 'journal_mode', 'schema_version'].map((it) =>
            database.pragma(it),
          ),
          database.prepare('select 1 as one').get(),
        ]
        const before = state()
        const stores = [db.open({ database }), db.open({ database })]
        for (const store of stores) expect(await store.read('counter', 1)).to.eql({ id: 1, n: 0 })
        for (const store of stores) {
          await rejection(store.create('part', { item_id: -1 }), lib.ForeignKeyViolationError)
          await store.close()
        }
        expect(state()).to.eql(before)
      })

      it('is refused where foreign keys cannot be turned on', async () => {
        database.exec('pragma foreign_keys = off; begin')
        const store = db.open({ database })
        await rejection(store.create('part', { item_id: -1 }), InvalidArgumentError, /foreign_keys/)
        database.exec('rollback')
        await rejection(store.create('part', { item_id: -1 }), lib.ForeignKeyViolationError)
      })

      it("keeps its owner's transaction", async () => {
        const store = db.open({ database })
        database.exec("begin; insert into item (name) values ('owner')")
        await store.create('item', { name: 'a' })
        await rejection(store.create('item', [{ name: 'b' }, { name: 'a' }]), lib.UniqueViolationError)
        expect(await store.count('item')).to.equal(2)
        database.exec('rollback')
        expect(await db.names()).to.eql([])
      })

      it('is taken in turns by two stores', async () => {
        const [one, two] = [db.open({ database }), db.open({ database })]
        const [entered, end] = [gate(), gate()]
        const failing = one.transaction(() => (entered.open(), end.then(() => Promise.reject(new Boom()))))
        await entered
        const waiting = two.create('item', { name: 'a' })
        setImmediate(end.open)
        await Promise.all([rejection(failing, Boom), waiting])
        expect(await db.names()).to.eql(['a'])
      })

      it('gives a ConnectionError once its owner has closed it', async () => {
        const store = db.open({ database })
        await store.count('item')
        database.close()
        await rejection(store.count('item'), ConnectionError)
        await rejection(store.create('item', { name: 'a' }), ConnectionError)
      })
    })
  })
}

describe('a pool that is handed in (postgres)', () => {
  const db = withWorkshop(postgres)

  it('is left as it was', async () => {
    const pool = db.pool({ max: 1 })
    const state = async () => {
      const client = await pool.connect()
      const settings = await client.query("select name, setting from pg_settings where source = 'session'")
      const values = await client.query("select 1::int8 as big, '2020-01-01'::date as day")
      const listeners = [pool.listenerCount('error'), client.listenerCount('error')]
      client.release()
      return [settings.rows, values.rows, listeners]
    }
    const before = await state()
    const stores = Array.from({ length: 12 }, () => db.open({ pool }))
    for (const [id, store] of stores.entries()) await store.transaction((tx) => tx.create('job', { id }))
    expect(pool.listenerCount('error')).to.equal(1)
    await Promise.all(stores.map((store) => store.close()))
    expect(await state()).to.eql(before)
  })

  it('gets no connection back with a transaction open', async () => {
    const store = db.open({ pool: db.pool({ max: 1 }) })
    await sql`begin`.execute(store.db)
    await store.create('item', { name: 'a' })
    expect(await db.names()).to.eql(['a'])
  })

  it('turns its own time limit into a ConnectionError', async () => {
    const pool = db.pool({ max: 1 })
    const store = db.open({ pool })
    const commit = await holding(store, () => {})
    pool.options.connectionTimeoutMillis = 10
    await rejection(store.count('item'), ConnectionError, /timeout/)
    pool.options.connectionTimeoutMillis = 0
    await commit()
    expect(await store.count('item')).to.equal(0)
  })

  it('must be a pool, and the only source', () => {
    const wrong = [
      { pool: new pg.Client(db.url) },
      { pool: db.url },
      { pool: db.pool(), url: db.url },
      { url: undefined },
      { prepare: 'false' },
    ]
    for (const options of wrong) expect(() => db.open(options)).to.throw(InvalidArgumentError)
  })
})
