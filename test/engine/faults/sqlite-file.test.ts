import { closeSync, copyFileSync, mkdirSync, openSync, readFileSync, writeFileSync, writeSync } from 'node:fs'
import { dirname, join } from 'node:path'
import Database from 'better-sqlite3'
import { expect } from 'chai'
import { sql } from 'kysely'
import * as lib from '../../../src/index.js'
import { Boom, withWorkshop } from '../../support/concurrency.js'
import { createFolder, sqlite } from '../../support/databases.js'
import { rejection } from '../../support/stores.js'

const { ConnectionError, DatabaseError, TransactionAbortedError } = lib

describe('a faulty file (sqlite)', () => {
  const db = withWorkshop(sqlite)
  const add = (name, store = db.store) => store.create('item', { name })

  describe('that is full', () => {
    const many = Array.from({ length: 2000 }, (_, i) => ({ name: String(i).padEnd(500, '.') }))
    beforeEach(() => sql`pragma max_page_count = 50`.execute(db.store.db))

    it('takes no part of a list, and takes the next row', async () => {
      expect((await rejection(db.store.create('item', many), DatabaseError, /full/)).table).to.equal('item')
      await add('a')
      expect(await db.names()).to.eql(['a'])
    })

    it('ends the whole transaction, where SQLite has rolled back more than the savepoint', async () => {
      const running = db.store.transaction(async (tx) => {
        await add('a')
        await rejection(
          tx.transaction(() => tx.transaction(() => tx.create('item', many))),
          DatabaseError,
        )
        await rejection(add('b'), TransactionAbortedError)
      })
      expect((await rejection(running, TransactionAbortedError)).cause).to.be.instanceOf(DatabaseError)
      await add('c')
      expect(await db.names()).to.eql(['c'])
    })
  })

  it('that is no database is named and left alone, and is opened once it is one', async () => {
    const url = join(createFolder(), 'notes.db')
    const text = 'These are notes, and no database.\n'.repeat(100)
    writeFileSync(url, text)
    const store = db.open({ url })
    const calls = [store.count('item'), add('a', store), sql`select 1`.execute(store.db)]
    await Promise.all(
      calls.map((call) => rejection(call, ConnectionError, /notes\.db: file is not a database/)),
    )
    expect(readFileSync(url, 'utf8')).to.equal(text)
    copyFileSync(db.url, url)
    expect(await store.count('counter')).to.equal(2)
  })

  it('that is a folder, or lies in a missing one, is a ConnectionError', async () => {
    await rejection(db.open({ url: createFolder() }).count('item'), ConnectionError)
    const url = join(createFolder(), 'missing', 'app.db')
    const store = db.open({ url })
    await rejection(store.count('item'), ConnectionError, /missing/)
    mkdirSync(dirname(url))
    await rejection(store.count('item'), lib.SchemaMismatchError, /no such table/)
  })

  it('that is damaged fails the calls that meet the damage', async () => {
    const url = join(createFolder(), 'damaged.db')
    await sql`vacuum into ${url}`.execute(db.store.db)
    const copy = new Database(url)
    const page = copy
      .prepare("select rootpage from sqlite_schema where name = 'counter'")
      .pluck()
      .get() as number
    const size = copy.pragma('page_size', { simple: true }) as number
    copy.close()
    const file = openSync(url, 'r+')
    writeSync(file, Buffer.alloc(size, 0xff), 0, size, (page - 1) * size)
    closeSync(file)
    const store = db.open({ url })
    await rejection(store.read('counter'), DatabaseError, /malformed/)
    expect(await store.count('item')).to.equal(0)
  })

  it('that was opened read-only refuses writes', async () => {
    const database = new Database(db.url, { readonly: true })
    const store = db.open({ database })
    await rejection(add('a', store), lib.ReadOnlyError)
    expect(await store.count('counter')).to.equal(2)
    database.close()
  })

  it('that fails one begin, one commit and one rollback shows the first error (case 22)', async () => {
    const database = new Database(db.url)
    const injected = new Error('injected')
    let failing: RegExp | undefined
    const prepare = database.prepare.bind(database)
    database.prepare = ((text: string) => {
      const statement = prepare(text)
      const run = statement.run.bind(statement)
      statement.run = (...given) => {
        if (!failing?.test(text)) return run(...given)
        failing = undefined
        throw injected
      }
      return statement
    }) as typeof database.prepare
    const store = db.open({ database })

    for (const step of [/^begin/, /^commit/]) {
      failing = step
      expect(
        (
          await rejection(
            store.transaction(() => add('a', store)),
            DatabaseError,
          )
        ).cause,
      ).to.equal(injected)
    }
    failing = /^rollback/
    await rejection(
      store.transaction(() => add('b', store).then(() => Promise.reject(new Boom()))),
      Boom,
    )
    expect(failing).to.equal(undefined)
    await add('c', store)
    expect(await db.names()).to.eql(['c'])
    database.close()
  })
})
