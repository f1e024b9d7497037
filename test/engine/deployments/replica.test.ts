import { expect } from 'chai'
import * as lib from '../../../src/index.js'
import { addOne, ask, until, withOwnServer, withWorkshop } from '../../support/concurrency.js'
import type { PostgresServer } from '../../support/postgres.js'
import { rejection } from '../../support/stores.js'

describe('a streaming replica', () => {
  const primary = withOwnServer()
  const db = withWorkshop(primary)
  let replica: PostgresServer
  before(async () => void (replica = await primary.server.replicate()))
  after(() => replica?.stop())

  async function storeWithItem(name: string) {
    const item = await db.store.create('item', { name })
    const store = db.open({ url: replica.url })
    await until(() => store.exists('item', item))
    return { store, item }
  }

  it('reads what the primary wrote', async () => {
    const { store, item } = await storeWithItem('a')
    expect(await store.read('item', item.id, { include: { part: true } })).to.eql({ ...item, part: [] })
    expect((await store.page('item')).items).to.eql([item])
    const streamed: unknown[] = []
    for await (const row of store.stream('item')) streamed.push(row)
    expect(streamed).to.eql([item])
    expect(await store.transaction((tx) => tx.count('item'), { isolation: 'repeatable read' })).to.equal(1)
  })

  it('refuses every write with a ReadOnlyError', async () => {
    const { store, item } = await storeWithItem('a')
    const writes = [
      () => store.create('item', { name: 'b' }),
      () => store.create('item', [{ id: -1, name: 'b' }, { name: 'c' }]),
      () => store.update('counter', 1, addOne),
      () => store.update('counter', lib.ALL, addOne, (q) => q.limit(1)),
      () => store.save('item', item),
      () => store.destroy('item', item),
      () => store.transaction((tx) => tx.read('item', item, { lock: 'update' })),
      () => store.db.deleteFrom('item').execute(),
    ]
    for (const write of writes) await rejection(write(), lib.ReadOnlyError)
    expect(await store.read('item')).to.eql([item])
  })

  it('writes, through the same store, once the primary is gone and it is promoted', async () => {
    const { store } = await storeWithItem('a')
    await rejection(store.create('item', { name: 'b' }), lib.ReadOnlyError)
    await primary.server.stop()
    await rejection(db.store.count('item'), lib.ConnectionError)
    await ask(replica.url, 'select pg_promote()')
    await store.create('item', { name: 'b' })
    expect((await store.read('item')).map((row) => row.name)).to.eql(['a', 'b'])
  })
})
