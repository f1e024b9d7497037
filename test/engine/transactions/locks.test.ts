import { expect } from 'chai'
import * as lib from '../../../src/index.js'
import { addOne, holding, untilBlocked, withWorkshop } from '../../support/concurrency.js'
import { onBothEngines } from '../../support/databases.js'
import { idsOf, rejection } from '../../support/stores.js'

const { ALL, InvalidArgumentError } = lib
const lock = { lock: 'update' }

onBothEngines('locks', (engine) => {
  const db = withWorkshop(engine)
  let store
  beforeEach(async () => {
    store = db.store
    await store.create('job', [{ id: 1 }, { id: 2 }, { id: 3 }])
  })
  const free = (q) => q.where('worker', 'is', null)

  /** Makes the second call while the first one's transaction is open, and commits that once the second waits. */
  async function behind(first, second) {
    const commit = await holding(store, first)
    const waiting = second()
    await untilBlocked(engine, db.url)
    return (await Promise.all([waiting, commit()]))[0]
  }

  it('make read, change and write safe', async () => {
    const readers = [
      (tx) => tx.read('counter', 1, lock),
      (tx) => tx.readOrThrow('counter', 1, lock),
      async (tx) => (await tx.fetch('counter', [1], { ...lock, select: ['n'] }))[0],
      async (tx) => (await tx.read('counter', ALL, { ...lock, query: (q) => q.orderBy('id').limit(1) }))[0],
    ]
    const increment = (read) =>
      store.transaction(async (tx) => tx.update('counter', 1, { n: (await read(tx)).n + 1 }))
    await Promise.all([...readers, ...readers, ...readers].map(increment))
    expect((await store.read('counter', 1)).n).to.equal(12)
  })

  it('hold up a write until the transaction ends', async () => {
    let tx
    const commit = await holding(store, (inside) => (tx = inside).read('counter', 1, lock))
    const waiting = store.update('counter', 1, addOne)
    await untilBlocked(engine, db.url)
    await tx.update('counter', 1, { n: 10 })
    await commit()
    expect((await waiting).n).to.equal(11)
  })

  it('return only the rows that still match after the wait', async () => {
    const rows = await behind(
      (tx) => tx.update('job', 2, { worker: 1 }),
      () => store.transaction((tx) => tx.read('job', [3, 2, 1], { ...lock, query: free })),
    )
    expect(idsOf(rows)).to.eql([3, 1])
  })

  it('work with joins and relations', async () => {
    const item = await store.create('item', { name: 'a' })
    await store.create('part', [{ item_id: item.id }, { item_id: item.id }])
    const query = (q) => q.leftJoin('part', 'part.item_id', 'item.id').orderBy('part.id').limit(5)
    const rows = await store.transaction((tx) =>
      tx.read('item', ALL, { ...lock, query, include: { part: true } }),
    )
    expect(rows.map((row) => row.part.length)).to.eql([2])
  })

  it('need a transaction that writes, and a target that is meant', async () => {
    await rejection(store.read('job', 1, lock), InvalidArgumentError, /store\.transaction/)
    await rejection(
      store.transaction((tx) => tx.read('job', 1, lock), { readOnly: true }),
      lib.ReadOnlyError,
    )
    await store.transaction(async (tx) => {
      await rejection(tx.read('job', [], lock), InvalidArgumentError)
      await rejection(tx.read('job', 1, { lock: true }), InvalidArgumentError)
      expect(await tx.fetch('job', [], lock)).to.eql([])
    })
  })

  describe('of a write with a query', () => {
    const queries = {
      'a condition': (q) => free(q).where('id', '=', 1),
      'a limit': (q) => free(q).orderBy('id').limit(1),
      'a join': (q) => free(q).innerJoin('counter', 'counter.id', 'job.id').orderBy('counter.id').limit(1),
      'a subquery': (q) =>
        q
          .where('id', 'in', (eb) => free(eb.selectFrom('job').select('id')))
          .orderBy('id')
          .limit(1),
    }
    for (const [name, query] of Object.entries(queries)) {
      it(`give a row to one of two that claim it by ${name}`, async () => {
        const second = await behind(
          (tx) => tx.update('job', ALL, { worker: 1 }, query),
          () => store.update('job', ALL, { worker: 2 }, query),
        )
        expect(idsOf(second)).not.to.include(1)
        expect((await store.read('job', 1)).worker).to.equal(1)
      })
    }

    it('spare a row that stopped matching while destroy waited', async () => {
      const gone = await behind(
        (tx) => tx.update('job', 2, { worker: 1 }),
        () => store.destroy('job', ALL, free),
      )
      expect([idsOf(gone), await store.ids('job')]).to.eql([[1, 3], [2]])
    })

    it('spare a row that left the scope while the write waited', async () => {
      const unclaimed = store.scope({ job: (eb) => eb('worker', 'is', null) })
      const gone = await behind(
        (tx) => tx.update('job', 2, { worker: 1 }),
        () => unclaimed.destroy('job', [1, 2]),
      )
      expect(idsOf(gone)).to.eql([1])
    })
  })

  it('let save update the row that another caller created first', async () => {
    const saved = await behind(
      (tx) => tx.save('job', { id: 9, worker: 1 }),
      () => store.save('job', { id: 9, worker: 2 }),
    )
    expect(saved).to.eql({ id: 9, worker: 2 })
  })
})
