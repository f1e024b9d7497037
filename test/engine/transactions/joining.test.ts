import { expect } from 'chai'
import { sql } from 'kysely'
import * as lib from '../../../src/index.js'
import { addOne, Boom, gate, holding, withWorkshop } from '../../support/concurrency.js'
import { onBothEngines } from '../../support/databases.js'
import { pause, rejection } from '../../support/stores.js'

const { InvalidArgumentError, ReadOnlyError, TransactionAbortedError } = lib

onBothEngines('store.transaction', (engine) => {
  const db = withWorkshop(engine)
  let store
  beforeEach(() => void (store = db.store))
  const add = (name, through = store) => through.create('item', { name })
  const failing = (work, on = store) =>
    rejection(
      on.transaction(async (tx) => {
        await work(tx)
        throw new Boom()
      }),
      Boom,
    )

  it('commits, and returns what its function returns', async () => {
    expect(await store.transaction(async (tx) => (await add('a', tx)).name)).to.equal('a')
    expect(await store.transaction(() => 7)).to.equal(7)
    expect(await db.open().count('item')).to.equal(1)
  })

  it('leaves no rows when it throws after a timer (case 19)', async () => {
    await failing(async (tx) => {
      await add('a', tx)
      await pause()
      await add('b', tx)
    })
    expect(await db.names()).to.eql([])
  })

  it('passes on whatever is thrown, also at once', async () => {
    const thrown = store.transaction(() => {
      throw 'text'
    })
    expect(await thrown.catch((error) => error)).to.equal('text')
  })

  it('is joined through the outer store, on one connection (case 23)', async () => {
    const outer = engine.name === 'sqlite' ? store : db.open({ pool: db.pool({ max: 1 }) })
    await failing(async (tx) => {
      await add('a', outer)
      await outer.db.insertInto('item').values({ name: 'b' }).execute()
      await tx.db.insertInto('item').values({ name: 'c' }).execute()
      await outer.repository('item').create({ name: 'd' })
      await add('e', outer.scope({ item: (eb) => eb('name', '=', 'e') }))
      await sql`insert into item (name) values ('f')`.execute(outer.db)
      const streamed: string[] = []
      for await (const row of outer.stream('item', { batchSize: 2 })) streamed.push(row.name)
      expect(streamed.join('')).to.equal('abcdef')
    }, outer)
    expect(await db.names()).to.eql([])
  })

  it('is joined through tx from a callback that was set up outside', async () => {
    const handed = gate()
    const outside = handed.then((tx) => add('a', tx))
    await failing((tx) => (handed.open(tx), outside))
    expect(await db.names()).to.eql([])
  })

  it('is not joined by calls from outside, or by another store', async () => {
    const [written, end] = [gate(), gate()]
    const other = db.open()
    const inside = failing(async (tx) => {
      await add('inside', tx)
      expect(await other.count('item')).to.equal(0)
      written.open()
      await end
    })
    await written
    const outside = [store.count('item', (q) => q.where('name', '=', 'inside')), add('outside')]
    end.open()
    await inside
    expect((await Promise.all(outside))[0]).to.equal(0)
    expect(await db.names()).to.eql(['outside'])
  })

  it('keeps 20 at once and a plain write apart (case 20)', async () => {
    const all = Array.from({ length: 20 }, (_, i) =>
      store.transaction(async (tx) => {
        await tx.update('counter', 1, addOne)
        await pause(1)
        if (i === 7) throw new Boom()
      }),
    )
    const results = await Promise.allSettled([...all.slice(0, 8), add('plain'), ...all.slice(8)])
    expect(results.filter(({ status }) => status === 'rejected')).to.eql([results[7]])
    expect((await store.read('counter', 1)).n).to.equal(19)
    expect(await db.names()).to.eql(['plain'])
  })

  describe('nested', () => {
    it('undoes only its own writes', async () => {
      await store.transaction(async (tx) => {
        await add('a')
        await tx.transaction(async () => {
          await add('b')
          await failing(() => add('c', tx))
          await add('d')
        })
        await failing(() => store.transaction(() => add('e')))
      })
      expect(await db.names()).to.eql(['a', 'b', 'd'])
    })

    it('is undone with the one around it', async () => {
      await failing((tx) => tx.transaction(() => add('a')))
      expect(await db.names()).to.eql([])
    })

    it('runs one at a time with its siblings and with calls, under Promise.all', async () => {
      const twice = async (name) => (await add(`${name}1`), await pause(), await add(`${name}2`))
      await store.transaction((tx) =>
        Promise.all([
          tx.transaction(() => twice('a')),
          failing(() => twice('b')),
          add('c'),
          tx.transaction(() => twice('d')),
        ]),
      )
      expect(await db.names()).to.eql(['a1', 'a2', 'c', 'd1', 'd2'])
    })

    it('cannot be stricter than the one around it', async () => {
      const strict = () => store.transaction(() => 1, { isolation: 'serializable' })
      await rejection(store.transaction(strict), InvalidArgumentError, /stricter/)
      expect(await store.transaction(strict, { isolation: 'serializable' })).to.equal(1)
    })
  })

  describe('a straggler', () => {
    it('of a rollback is refused, however it is made', async () => {
      const ended = gate()
      let late
      const cause = await failing((tx) => {
        const calls = [
          () => add('a', tx),
          () => add('b'),
          () => store.read('item', 1),
          () => store.fetch('item', []),
          () => store.db.insertInto('item').values({ name: 'c' }).execute(),
          () => store.transaction(() => add('d')),
        ]
        late = calls.map((call) => rejection(ended.then(call), TransactionAbortedError))
      })
      ended.open()
      for (const error of await Promise.all<Error>(late)) expect(error.cause).to.equal(cause)
      expect(await db.names()).to.eql([])
    })

    it('of a failed Promise.all writes nothing', async () => {
      let calls
      const running = store.transaction(() => {
        calls = [...'abcde'].map((name) => add(name))
        return Promise.all([...calls, Promise.reject(new Boom())])
      })
      await rejection(running, Boom)
      await rejection(calls.at(-1), TransactionAbortedError)
      await Promise.allSettled(calls)
      expect(await db.names()).to.eql([])
    })

    it('inside a nested transaction cannot commit it after the outer one failed', async () => {
      const [entered, ended] = [gate(), gate()]
      let nested
      await failing((tx) => {
        nested = tx.transaction(async () => (await add('a'), entered.open(), ended))
        return entered
      })
      const commit = await holding(store, (tx) => add('next', tx))
      ended.open()
      await rejection(nested, TransactionAbortedError)
      await commit()
      expect(await db.names()).to.eql(['next'])
    })

    it('of a commit is an error through tx, and runs on its own through the store', async () => {
      const ended = gate()
      let late
      await store.transaction((tx) => {
        late = [
          rejection(
            ended.then(() => add('a', tx)),
            InvalidArgumentError,
            /has committed/,
          ),
          rejection(
            ended.then(() => tx.db.selectFrom('item').selectAll().execute()),
            InvalidArgumentError,
          ),
          ended.then(() => add('b')),
        ]
      })
      ended.open()
      await Promise.all(late)
      expect(await db.names()).to.eql(['b'])
    })

    it('that was made before the end is waited for', async () => {
      await store.transaction((tx) => void [add('a', tx), add('b', tx)])
      expect(await db.open().count('item')).to.equal(2)
    })
  })

  describe('options', () => {
    it('readOnly refuses every write', async () => {
      const writes = [
        (tx) => add('a', tx),
        (tx) => tx.update('counter', 1, addOne),
        (tx) => tx.destroy('counter', lib.ALL),
        (tx) => tx.save('counter', { id: 3, n: 0 }),
        (tx) => tx.db.deleteFrom('counter').execute(),
        (tx) => tx.transaction(() => add('a'), { readOnly: false }),
      ]
      for (const write of writes) await rejection(store.transaction(write, { readOnly: true }), ReadOnlyError)
      expect(await store.transaction((tx) => tx.count('counter'), { readOnly: true })).to.equal(2)
      await add('a')
    })

    it('readOnly ends with the nested transaction that has it', async () => {
      await store.transaction(async (tx) => {
        await rejection(
          tx.transaction(() => add('a'), { readOnly: true }),
          ReadOnlyError,
        )
        await tx.transaction(() => tx.count('item'), { readOnly: true })
        await add('b')
      })
      expect(await db.names()).to.eql(['b'])
    })

    it('repeatable read keeps one snapshot', async () => {
      const other = db.open()
      const counts = async (tx) => [
        await tx.count('item'),
        await add('a', other).then(() => tx.count('item')),
      ]
      expect(await store.transaction(counts, { isolation: 'repeatable read', readOnly: true })).to.eql([0, 0])
    })

    it('are checked before anything runs', async () => {
      const wrong = [{ isolation: 'snapshot' }, { retries: -1 }, { readOnly: 1 }, { retry: 1 }, null]
      for (const options of wrong)
        await rejection(store.transaction(expect.fail, options), InvalidArgumentError)
      await rejection(store.transaction({}), InvalidArgumentError)
      expect(db.statements).to.eql([])
    })
  })
})
