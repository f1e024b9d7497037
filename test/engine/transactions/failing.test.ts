import Database from 'better-sqlite3'
import { expect } from 'chai'
import { sql } from 'kysely'
import * as lib from '../../../src/index.js'
import { addOne, Boom, holding, withWorkshop } from '../../support/concurrency.js'
import { onBothEngines, pooled, schemaOf, sqlite } from '../../support/databases.js'
import { pause, rejection } from '../../support/stores.js'

const { SerializationError, TransactionAbortedError, UniqueViolationError } = lib

onBothEngines('an error in a transaction', (engine) => {
  const db = withWorkshop(engine)
  let store
  beforeEach(() => void (store = db.store))
  const add = (name) => store.create('item', { name })

  describe('from the database', () => {
    it('dooms it even when caught (case 21)', async () => {
      let first
      const running = store.transaction(async (tx) => {
        await add('a')
        first = await rejection(add('a'), UniqueViolationError)
        const later = [add('b'), tx.count('item'), sql`select 1`.execute(tx.db), tx.transaction(() => 1)]
        await Promise.all(later.map((call) => rejection(call, TransactionAbortedError)))
        return 'finished'
      })
      expect((await rejection(running, TransactionAbortedError, /nested/)).cause).to.equal(first)
      expect(await db.names()).to.eql([])
    })

    it('dooms it from a read, from store.db and from save', async () => {
      const calls = [
        () => store.read('item', (q) => q.where(sql`no_such_function()`)),
        () => sql`selct 1`.execute(store.db),
        () => store.save('item', { id: 1_000_000, name: 'a' }),
      ]
      for (const call of calls) {
        const running = store.transaction(() => add('a').then(() => rejection(call(), lib.StoreError)))
        await rejection(running, TransactionAbortedError)
      }
      expect(await db.names()).to.eql([])
    })

    it('dooms only the innermost', async () => {
      await store.transaction(async (tx) => {
        await add('a')
        await rejection(
          tx.transaction(() => add('a')),
          UniqueViolationError,
        )
        const swallowing = tx.transaction(() => add('b').then(() => add('a').catch(() => {})))
        await rejection(swallowing, TransactionAbortedError)
        await add('c')
      })
      expect(await db.names()).to.eql(['a', 'c'])
    })

    it('fails the call whose hook swallowed it', async () => {
      const afterUpdate = (_, inside) => inside.create('counter', { id: 1, n: 0 }).catch(() => {})
      const hooked = db.open({ tables: { counter: { afterUpdate } } })
      await rejection(hooked.update('counter', 1, addOne), TransactionAbortedError)
      expect((await store.read('counter', 1)).n).to.equal(0)
    })

    it('at the commit rolls everything back', async () => {
      const running = store.transaction(() => add('a').then(() => store.create('promise', { item_id: -1 })))
      await rejection(running, lib.ForeignKeyViolationError)
      const alone = await rejection(store.create('promise', { item_id: -1 }), lib.ForeignKeyViolationError)
      expect(alone.table).to.equal('promise')
      await add('b')
      expect([await db.names(), await store.count('promise')]).to.eql([['b'], 0])
    })
  })

  describe("of the store's own", () => {
    it("undoes that call's writes and leaves the transaction usable", async () => {
      const refuse = {
        '~standard': { version: 1, vendor: 'test', validate: () => ({ issues: [{ message: 'no' }] }) },
      }
      const afterDestroy = async (_, inside) => {
        await inside.create('item', { name: 'from the hook' })
        throw new Boom()
      }
      const strict = db.open({
        schema: await schemaOf(db.url, { tables: { job: { version: 'worker' } } }),
        tables: { counter: { afterDestroy }, part: { validate: { create: refuse } } },
      })
      await strict.transaction(async (tx) => {
        await tx.create('item', { name: 'a' })
        await tx.create('job', [{ id: 1 }, { id: 2 }])
        await rejection(tx.update('counter', 9, addOne), lib.NotFoundError)
        await rejection(
          tx.update('job', [
            { id: 1, worker: 0 },
            { id: 2, worker: 5 },
          ]),
          lib.StaleEntityError,
        )
        const small = tx.scope({ counter: (eb) => eb('n', '=', 0) })
        await rejection(small.update('counter', [1, 2], addOne), lib.ScopeViolationError)
        await rejection(tx.create('part', {}), lib.ValidationError)
        await rejection(tx.destroy('counter', 1), Boom)
        await rejection(tx.create('item', { name: 'b', size: NaN }), lib.InvalidValueError)
        await rejection(
          tx.db.insertInto('item').values({ name: 'b', size: NaN }).execute(),
          lib.InvalidValueError,
        )
        await rejection(tx.read('item', undefined), lib.InvalidArgumentError)
        await tx.create('item', { name: 'c' })
      })
      expect(await db.names()).to.eql(['a', 'c'])
      expect((await store.read('counter')).map((row) => row.n)).to.eql([0, 0])
      expect((await store.read('job')).map((row) => row.worker)).to.eql([0, 0])
    })
  })

  describe('with retries', () => {
    const conflicting = async (failures, options, error: Error = new SerializationError('conflict')) => {
      let runs = 0
      const work = async () => {
        await store.update('counter', 1, addOne)
        if (++runs <= failures) throw error
      }
      const outcome = await store.transaction(work, options).then(
        () => 'committed',
        (thrown) => thrown.constructor,
      )
      return [outcome, runs, (await store.read('counter', 1)).n]
    }

    it('is not run again by default', async () => {
      expect(await conflicting(1, {})).to.eql([SerializationError, 1, 0])
    })

    it('is run again from the start after a SerializationError', async () => {
      expect(await conflicting(2, { retries: 2 })).to.eql(['committed', 3, 1])
    })

    it('is given up when they are used', async () => {
      expect(await conflicting(9, { retries: 2 })).to.eql([SerializationError, 3, 0])
    })

    it('is not run again after any other error', async () => {
      expect(await conflicting(1, { retries: 2 }, new Boom())).to.eql([Boom, 1, 0])
    })

    it('loses no update under serializable, even where the error is swallowed', async () => {
      const work = async (tx) => {
        const { n } = await tx.read('counter', 1)
        await tx.update('counter', 1, { n: n + 1 }).catch(() => {})
      }
      const options = { isolation: 'serializable', retries: 20 }
      await Promise.all(Array.from({ length: 6 }, () => store.transaction(work, options)))
      expect((await store.read('counter', 1)).n).to.equal(6)
    })
  })
})

if (!pooled) {
  describe('busyTimeout (sqlite)', () => {
    const db = withWorkshop(sqlite)

    it('fails the calls that one transaction holds up, and no later one', async () => {
      const store = db.open({ busyTimeout: 20 })
      const commit = await holding(store, (tx) => tx.create('item', { name: 'a' }))
      const calls = [
        store.count('item'),
        store.create('item', { name: 'b' }),
        store.db.selectFrom('item').selectAll().execute(),
        store.transaction(expect.fail),
      ]
      await Promise.all(calls.map((call) => rejection(call, SerializationError, /busyTimeout/)))
      await commit()
      expect(await store.count('item')).to.equal(1)
    })

    it("fails a write behind another connection's transaction, which takes its lock at the start", async () => {
      const store = db.open({ busyTimeout: 20 })
      const commit = await holding(db.store, () => {})
      await rejection(store.create('item', { name: 'a' }), SerializationError)
      await rejection(store.db.startTransaction().execute(), SerializationError)
      expect(await store.count('item')).to.equal(0)
      await commit()
      await store.create('item', { name: 'a' })
    })

    it('lets a write wait for another connection without blocking the process', async () => {
      const commit = await holding(db.open(), (tx) => tx.create('item', { name: 'a' }))
      const waiting = db.store.create('item', { name: 'b' })
      await pause()
      await commit()
      await waiting
      expect(await db.names()).to.eql(['a', 'b'])
    })

    it('does not count the opening of the file', async () => {
      const store = db.open({ busyTimeout: 0 })
      expect(await Promise.all([store.count('counter'), store.count('counter')])).to.eql([2, 2])
    })

    it('counts for each transaction in the way, not for all together', async () => {
      const other = new Database(db.url)
      const store = db.open({ busyTimeout: 20 })
      await store.count('item')
      other.exec('begin immediate')
      // The lock is never free when the store looks, but each timer's turn finds a new transaction holding it.
      const { setTimeout: original } = globalThis
      let commits = 0
      globalThis.setTimeout = ((next) =>
        original(() => {
          other.exec(`update counter set n = n + 1; commit; ${++commits < 6 ? 'begin immediate' : ''}`)
          next()
        }, 10)) as typeof setTimeout
      try {
        expect((await store.update('counter', 1, addOne)).n).to.equal(7)
      } finally {
        globalThis.setTimeout = original
        other.close()
      }
    })
  })
}
