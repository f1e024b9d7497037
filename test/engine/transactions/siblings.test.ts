import { expect } from 'chai'
import { ReadOnlyError, TransactionAbortedError, UniqueViolationError } from '../../../src/index.js'
import { Boom, gate, withWorkshop } from '../../support/concurrency.js'
import { onBothEngines } from '../../support/databases.js'
import { pause, rejection } from '../../support/stores.js'

function memoised(load) {
  let result
  return () => (result ??= load())
}

onBothEngines('a call that waits beside a hook or nested transaction', (engine) => {
  const db = withWorkshop(engine)
  const add = (through, name) => through.create('item', { name })
  const withHooks = (item) => db.open({ tables: { item } })
  const awaiting = (shared) => async (values) => (await shared(), values)

  it('is answered when `beforeCreate` awaits it (case 38)', async () => {
    const settings = memoised(() => store.read('counter', 1))
    const store = withHooks({ beforeCreate: awaiting(settings) })
    const [item, counter] = await store.transaction(() => Promise.all([add(store, 'a'), settings()]))
    expect([item.name, counter.n]).to.eql(['a', 0])
    expect(await db.names()).to.eql(['a'])
  })

  it('keeps out of one that is slow and then fails', async () => {
    await db.store.transaction(async (tx) => {
      const slow = tx.transaction(async () => {
        await add(tx, 'undone')
        await pause(250)
        throw new Boom()
      })
      const [, , count] = await Promise.all([rejection(slow, Boom), add(tx, 'kept'), tx.count('item')])
      expect(count).to.equal(1)
    })
    expect(await db.names()).to.eql(['kept'])
  })

  describe('past the grace period', () => {
    // Each look at the clock finds a minute gone, so that no test sits out the real period.
    beforeEach(() => {
      const now = performance.now.bind(performance)
      let skipped = 0
      performance.now = () => now() + (skipped += 60_000)
    })
    afterEach(() => void Reflect.deleteProperty(performance, 'now'))

    const calls = {
      'a write': (store) => store.update('counter', 1, { n: 5 }),
      'a read with relations': (store) => store.read('part', [], { include: { item: true } }),
      'a statement of store.db': (store) => store.db.updateTable('counter').set({ n: 5 }).execute(),
      'a nested transaction': (store) => store.transaction((tx) => tx.update('counter', 1, { n: 5 })),
    }
    const validating = (shared) => ({
      '~standard': { validate: async (value) => (await shared(), { value }) },
    })
    const hooks = {
      afterCreate: (shared) => ({ afterCreate: shared }),
      validation: (shared) => ({ validate: { create: validating(shared) } }),
    }
    for (const [call, make] of Object.entries(calls)) {
      for (const [hook, options] of Object.entries(hooks)) {
        it(`runs ${call} that ${hook} awaits`, async () => {
          const shared = memoised(() => make(store))
          const store = withHooks(options(shared))
          await store.transaction(() => Promise.all([add(store, 'a'), shared()]))
          expect(await db.names()).to.eql(['a'])
          expect((await store.read('counter', 1)).n).to.equal(call.includes('read') ? 0 : 5)
        })
      }
    }

    it('runs a read that the hooks of many writes before it await', async () => {
      const settings = memoised(() => store.read('counter', 1))
      const store = withHooks({ beforeCreate: awaiting(settings) })
      const names = [...'abcdef']
      await store.transaction(() => Promise.all([...names.map((name) => add(store, name)), settings()]))
      expect(await db.names()).to.have.members(names)
    })

    it('runs the waiting calls in order, however deep the one that awaits them', async () => {
      await db.store.transaction(async (tx) => {
        const nested = tx.transaction(() => tx.transaction(async () => add(tx, `after ${await count}`)))
        const writes = [add(tx, 'a'), add(tx, 'b')]
        const count = tx.count('item')
        await Promise.all([nested, ...writes])
      })
      expect(await db.names()).to.eql(['a', 'b', 'after 2'])
    })

    it("runs a call made while Kysely's controlled transaction is held", async () => {
      await db.store.transaction(async (tx) => {
        const trx = await tx.db.startTransaction().execute()
        await add(tx, 'a')
        await trx.commit().execute()
      })
      expect(await db.names()).to.eql(['a'])
    })

    for (const fails of [false, true]) {
      it(`lets a slow one commit for a sibling that awaits it and then ${fails ? 'fails' : 'commits'}`, async () => {
        const entered = gate()
        await db.store.transaction(async (tx) => {
          const slow = tx.transaction(async () => (await add(tx, 'slow'), entered))
          const sibling = tx.transaction(async () => {
            entered.open()
            await slow
            await add(tx, 'sibling')
            if (fails) throw new Boom()
          })
          await (fails ? rejection(sibling, Boom) : sibling)
          await add(tx, 'last')
        })
        expect(await db.names()).to.eql(fails ? ['slow', 'last'] : ['slow', 'sibling', 'last'])
      })
    }

    /** Makes a call beside a nested transaction that awaits it and then fails. */
    function besideFailure(tx, call) {
      const nested = tx.transaction(async () => {
        await add(tx, 'undone')
        await beside
        throw new Boom()
      })
      const beside = call()
      return rejection(nested, Boom)
    }

    it('goes on after a read ran in one that fails', async () => {
      await db.store.transaction(async (tx) => {
        await besideFailure(tx, () => tx.count('item'))
        await besideFailure(tx, () => tx.read('part', [], { include: { item: true } }))
        await besideFailure(tx, () => tx.db.selectFrom('item').selectAll().execute())
        await add(tx, 'kept')
      })
      expect(await db.names()).to.eql(['kept'])
    })

    const undoable = {
      'a write': (tx) => add(tx, 'acknowledged'),
      'a statement of store.db': (tx) => tx.db.insertInto('item').values({ name: 'acknowledged' }).execute(),
      'a lock': (tx) => tx.read('item', 1, { lock: 'update', include: { part: true } }),
    }
    for (const [call, make] of Object.entries(undoable)) {
      it(`dooms the transaction after ${call} ran in one that fails`, async () => {
        const whole = db.store.transaction((tx) => besideFailure(tx, () => make(tx)))
        const error = await rejection(whole, TransactionAbortedError)
        expect(error.message).to.contain('kept it waiting')
        expect(error.cause).to.be.instanceOf(Boom)
        expect(await db.names()).to.eql([])
      })
    }

    it('dooms only the transaction that the lost write belongs to', async () => {
      await db.store.transaction(async (tx) => {
        const middle = tx.transaction(() => besideFailure(tx, () => add(tx, 'acknowledged')))
        await rejection(middle, TransactionAbortedError)
        await add(tx, 'kept')
      })
      expect(await db.names()).to.eql(['kept'])
    })

    it("passes on the call's own error", async () => {
      await add(db.store, 'a')
      const awaitingWrite = (options) =>
        db.store.transaction((tx) => {
          const nested = tx.transaction(async () => await write, options)
          const write = add(tx, 'a')
          return Promise.all([write, nested])
        })
      await rejection(awaitingWrite({}), UniqueViolationError)
      await rejection(awaitingWrite({ readOnly: true }), ReadOnlyError)
      expect(await db.names()).to.eql(['a'])
    })
  })
})
