import { expect } from 'chai'
import { sql } from 'kysely'
import * as lib from '../../../src/index.js'
import {
  addOne,
  ask,
  Boom,
  gate,
  holding,
  sessions,
  until,
  untilBlocked,
  withOwnServer,
  withWorkshop,
} from '../../support/concurrency.js'
import { postgres } from '../../support/databases.js'
import { rejection } from '../../support/stores.js'

const { ConnectionError, SerializationError, TransactionAbortedError } = lib

describe('a backend that ends (postgres)', () => {
  const db = withWorkshop(postgres)
  const end = (condition?: string) =>
    ask(db.url, `select pg_terminate_backend(pid, 50000) ${sessions(condition)}`)

  for (const source of ['url', 'pool']) {
    describe(`under a store on a ${source}`, () => {
      let store
      beforeEach(() => void (store = source === 'url' ? db.store : db.open({ pool: db.pool({ max: 1 }) })))
      const add = (name) => store.create('item', { name })
      async function expectRecovery() {
        await add('next')
        expect(await db.names()).to.eql(['next'])
      }

      it('between two statements fails the transaction', async () => {
        const running = store.transaction(async (tx) => {
          await add('a')
          await end()
          await rejection(
            tx.transaction(() => add('b')),
            ConnectionError,
          )
          await rejection(add('c'), TransactionAbortedError)
        })
        await rejection(running, TransactionAbortedError)
        await expectRecovery()
      })

      it('before the commit fails it', async () => {
        await rejection(
          store.transaction(() => add('a').then(() => end())),
          ConnectionError,
        )
        await expectRecovery()
      })

      it("does not hide the application's error", async () => {
        const running = store.transaction(() =>
          add('a')
            .then(() => end())
            .then(() => Promise.reject(new Boom())),
        )
        await rejection(running, Boom)
        await expectRecovery()
      })

      it('in the middle of a list writes none of it', async () => {
        const commit = await holding(db.open(), (tx) => tx.read('counter', 2, { lock: 'update' }))
        const failing = rejection(store.update('counter', [1, 2], addOne), ConnectionError)
        await untilBlocked(postgres, db.url)
        await end("wait_event_type = 'Lock'")
        expect((await failing).cause.code).to.equal('57P01')
        await commit()
        expect((await store.read('counter')).map((row) => row.n)).to.eql([0, 0])
      })

      it("fails Kysely's transaction", async () => {
        const trx = await store.db.startTransaction().execute()
        await trx.insertInto('item').values({ name: 'a' }).execute()
        await end()
        await rejection(trx.commit().execute(), ConnectionError)
        await expectRecovery()
      })

      it('while idle is replaced', async () => {
        await Promise.all([1, 2, 3].map(() => store.count('item')))
        expect(await end()).not.to.eql([])
        await expectRecovery()
      })

      it("after the server's limit for an idle transaction fails it", async () => {
        const running = store.transaction(async () => {
          await add('a')
          await sql`set local idle_in_transaction_session_timeout = 1`.execute(store.db)
          await until(async () => (await ask(db.url, `select ${sessions("state <> 'idle'")}`)).length === 0)
        })
        await rejection(running, ConnectionError)
        await expectRecovery()
      })
    })
  }
})

describe('a statement that fails once on a pool of one (postgres, case 22)', () => {
  const db = withWorkshop(postgres)
  const injected = new Error('injected')
  let store
  let failing: RegExp | undefined
  beforeEach(() => {
    const pool = db.pool({ max: 1 }).on('connect', (client) => {
      const query = client.query.bind(client)
      const faulty = (config) => {
        if (!failing?.test(config.text)) return query(config)
        failing = undefined
        return Promise.reject(injected)
      }
      Object.assign(client, { query: faulty })
    })
    store = db.open({ pool })
  })
  const add = (name) => store.create('item', { name })

  it('shows the first error of a begin and of a rollback, and the next call works', async () => {
    failing = /^begin/
    expect((await rejection(store.transaction(expect.fail), ConnectionError)).cause).to.equal(injected)
    await add('a')
    failing = /^rollback/
    await rejection(
      store.transaction(() => add('b').then(() => add('a'))),
      lib.UniqueViolationError,
    )
    expect(failing).to.equal(undefined)
    await add('c')
    expect(await db.names()).to.eql(['a', 'c'])
  })

  it('says of a commit that its outcome is unknown, and does not retry it', async () => {
    failing = /^commit/
    await rejection(
      store.transaction(() => add('a'), { retries: 3 }),
      ConnectionError,
      /may or may not/,
    )
    await add('b')
    expect(await db.names()).to.eql(['b'])
  })

  it('dooms the transaction around a savepoint that was not rolled back', async () => {
    failing = /^rollback to/
    const nested = () => store.transaction(() => add('a').then(() => Promise.reject(new Boom())))
    await rejection(
      store.transaction(() => rejection(nested(), Boom)),
      TransactionAbortedError,
    )
    expect(await store.count('item')).to.equal(0)
  })
})

describe('waiting for a lock (postgres)', () => {
  const db = withWorkshop(postgres)
  const counters = async () => (await db.store.read('counter')).map((row) => row.n)

  /** Each takes one counter, waits until the other has its own, then wants that. */
  async function deadlock(options = {}) {
    const taken = [gate(), gate()]
    let runs = 0
    const transfer = (mine: number) =>
      db.store.transaction(async (tx) => {
        runs++
        await sql`set local deadlock_timeout = 20`.execute(tx.db)
        await tx.update('counter', mine + 1, addOne)
        taken[mine].open()
        await taken[1 - mine]
        await tx.update('counter', 2 - mine, addOne)
      }, options)
    const results = await Promise.allSettled([transfer(0), transfer(1)])
    return { errors: results.flatMap((it) => (it.status === 'rejected' ? [it.reason] : [])), runs }
  }

  it('fails one side of a deadlock', async () => {
    const { errors } = await deadlock()
    expect(errors).to.have.length(1)
    expect(errors[0]).to.be.instanceOf(SerializationError).and.include({ table: 'counter' })
    expect(await counters()).to.eql([1, 1])
  })

  it('runs that side again with retries', async () => {
    const { errors, runs } = await deadlock({ retries: 10 })
    expect(errors).to.eql([])
    expect(runs).to.be.above(2)
    expect(await counters()).to.eql([2, 2])
  })

  it("ends at the server's time limits, with the connection still usable", async () => {
    const commit = await holding(db.open(), (tx) => tx.update('counter', 1, addOne))
    const limited = (limit: string) =>
      db.store.transaction(async (tx) => {
        await sql.raw(`set local ${limit} = 10`).execute(tx.db)
        await tx.update('counter', 1, addOne)
      })
    await rejection(limited('lock_timeout'), SerializationError)
    await rejection(limited('statement_timeout'), lib.DatabaseError, /timeout/)
    await commit()
    expect(await counters()).to.eql([1, 0])
  })

  it('is refused or skipped where the query says so', async () => {
    const commit = await holding(db.open(), (tx) => tx.update('counter', 1, addOne))
    await rejection(
      db.store.update('counter', lib.ALL, addOne, (q) => q.noWait()),
      SerializationError,
    )
    expect(await db.store.update('counter', lib.ALL, addOne, (q) => q.limit(1).skipLocked())).to.eql([
      { id: 2, n: 1 },
    ])
    await commit()
  })
})

describe('a server that goes down (postgres)', () => {
  const own = withOwnServer()
  const db = withWorkshop(own)

  it('fails the open transaction, and serves the same store after its restart', async () => {
    const { store } = db
    await Promise.all([...'abc'].map((name) => store.create('item', { name })))
    const commit = await holding(store, (tx) => tx.create('item', { name: 'lost' }))
    await own.server.restart()
    await rejection(commit(), ConnectionError)
    await Promise.all([...'def'].map((name) => store.create('item', { name })))
    expect(await db.names()).to.have.members([...'abcdef'])
  })

  it('is connected to anew after it refused a write, as the address may lead to a new primary', async () => {
    const setting = 'alter database postgres set default_transaction_read_only'
    await postgres.run(db.url, `${setting} = on`)
    await db.store.count('item')
    await postgres.run(db.url, `begin read write; ${setting} = off; commit`)
    await rejection(db.store.create('item', { name: 'a' }), lib.ReadOnlyError)
    await db.store.create('item', { name: 'a' })
  })

  it('fails every call while it is away, however many wait', async () => {
    await db.store.count('item')
    await own.server.stop()
    await Promise.all(Array.from({ length: 30 }, () => rejection(db.store.count('item'), ConnectionError)))
  })
})
