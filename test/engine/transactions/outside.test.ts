import { expect } from 'chai'
import { InvalidArgumentError, SerializationError } from '../../../src/index.js'
import { Boom, gate, withWorkshop } from '../../support/concurrency.js'
import { onBothEngines } from '../../support/databases.js'
import { pause, rejection } from '../../support/stores.js'

onBothEngines('store.outside', (engine) => {
  const db = withWorkshop(engine)
  const add = (through, name) => through.create('item', { name })

  /** Starts calls in a transaction that then fails, and waits for them afterwards. */
  async function startedInFailure(store, start) {
    let started
    const failing = store.transaction(async (tx) => {
      started = Promise.all([start(tx)].flat())
      await add(tx, 'undone')
      throw new Boom()
    })
    await rejection(failing, Boom)
    await started
  }

  it('returns what its function returns, and throws what it throws', async () => {
    expect(db.store.outside(() => 7)).to.equal(7)
    expect(await db.store.scope({}).outside(() => db.store.count('counter'))).to.equal(2)
    expect(() => db.store.outside(() => JSON.parse(''))).to.throw(SyntaxError)
    expect(() => db.store.outside(7)).to.throw(InvalidArgumentError, 'takes a function')
  })

  it('takes calls out of the transaction, however they are made', async () => {
    const { store } = db
    await startedInFailure(store, (tx) => [
      store.outside(() => add(store, 'a')),
      store.outside(() => add(tx, 'b')),
      tx.outside(() => tx.repository('item').create({ name: 'c' })),
      tx.outside(() => tx.db.insertInto('item').values({ name: 'd' }).execute()),
      tx.outside(() => pause().then(() => add(tx, 'e'))),
      tx.outside(() => store.outside(() => add(tx, 'f'))),
    ])
    expect(await db.names()).to.have.members([...'abcdef'])
  })

  it('leaves `tx` from a callback that was set up elsewhere', async () => {
    const handed = gate()
    const written = handed.then((tx) => tx.outside(() => add(tx, 'a')))
    await startedInFailure(db.store, (tx) => (handed.open(tx), written))
    expect(await db.names()).to.eql(['a'])
  })

  it("leaves a hook's write, and the transactions around that", async () => {
    let logged
    const afterCreate = (_, store) => void (logged = store.outside(() => store.create('job', { id: 1 })))
    const store = db.open({ tables: { item: { afterCreate } } })
    await startedInFailure(store, () => [])
    await logged
    expect([await store.ids('job'), await db.names()]).to.eql([[1], []])
  })

  it('starts transactions of its own, which calls join', async () => {
    await startedInFailure(db.store, (tx) =>
      tx.outside(async () => {
        await tx.transaction(() => add(tx, 'kept'))
        await startedInFailure(tx, (inner) => [add(inner, 'a'), add(tx, 'b')])
      }),
    )
    expect(await db.names()).to.eql(['kept'])
  })

  it('leaves the transactions of other stores and of transient items', async () => {
    const other = db.open({ tables: { item: { transient: true } } })
    await startedInFailure(db.store, () => other.outside(() => add(db.store, 'stored')))
    await startedInFailure(other.transient, (items) => other.outside(() => add(items, 'in memory')))
    expect(await db.names()).to.eql(['stored'])
    expect((await other.transient.read('item')).map(({ name }) => name)).to.eql(['in memory'])
  })

  it('can be awaited inside the transaction on PostgreSQL, and times out on SQLite', async () => {
    const store = db.open({ busyTimeout: 20 })
    await store.transaction(async (tx) => {
      await add(tx, 'a')
      const count = tx.outside(() => tx.count('item'))
      if (engine.name === 'sqlite') await rejection(count, SerializationError)
      else expect(await count).to.equal(0)
    })
    expect(await db.names()).to.eql(['a'])
  })

  it('does not let the store be closed under its open transaction', async () => {
    await db.store.transaction((tx) => rejection(tx.outside(tx.close), InvalidArgumentError))
  })

  it('gives way to an extension of the same name', async () => {
    const app = db.store.extend(() => ({ outside: 'mine' }))
    expect(await app.scope({}).transaction((tx) => tx.outside)).to.equal('mine')
  })
})
