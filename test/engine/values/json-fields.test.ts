import { expect } from 'chai'
import { ALL, startsWith } from '../../../src/index.js'
import { onBothEngines } from '../../support/databases.js'
import { tables, withStore } from '../../support/stores.js'

const metas = [
  { n: 10, s: 'x', b: true, in: { list: [1, 2] } },
  { n: 2.5, s: 'xy', b: false, in: { list: [3] } },
  { n: 'many', s: 'z', b: 1 },
  null,
]

onBothEngines('a field of JSON', (engine) => {
  const db = withStore(engine, tables({ doc: { id: 'serial primary key', meta: 'jsonb', raw: 'json' } }))
  beforeEach(() =>
    db.store.create(
      'doc',
      metas.map((meta) => ({ meta, raw: meta })),
    ),
  )

  it('is compared as the value that it meets, with any arrow', async () => {
    for (const [column, arrow] of [
      ['meta', '->'],
      ['raw', '->>'],
      ['raw', '->$'],
      ['meta', '->>$'],
    ]) {
      const ids = (condition) =>
        db.store.ids('doc', (q) => q.where((eb) => condition(eb, eb.ref(column, arrow))))
      expect(await ids((eb, it) => eb(it.key('n'), '>', 3))).to.eql([1])
      expect(await ids((eb, it) => eb(it.key('n'), '=', 2.5))).to.eql([2])
      expect(await ids((eb, it) => eb(it.key('n'), 'in', [10, 2.5]))).to.eql([1, 2])
      expect(await ids((eb, it) => eb.between(it.key('n'), -1, 9))).to.eql([2])
      expect(await ids((eb, it) => eb(it.key('s'), '=', 'x'))).to.eql([1])
      expect(await ids((eb, it) => eb(it.key('s'), 'not in', ['x', 'z']))).to.eql([2])
      expect(await ids((eb, it) => eb(it.key('n'), '=', '10'))).to.eql([1])
      expect(await ids((eb, it) => eb(it.key('b'), 'in', ['true', '0']))).to.eql([1])
      expect(await ids((eb, it) => eb(it.key('n'), '<', '2'))).to.eql([1])
      expect(await ids((eb, it) => startsWith(it.key('s'), 'x'))).to.eql([1, 2])
      expect(await ids((eb, it) => eb(it.key('b'), '=', true))).to.eql([1])
      expect(await ids((eb, it) => eb(it.key('b'), 'is', false))).to.eql([2])
      expect(await ids((eb, it) => it.key('b'))).to.eql([1])
      expect(await ids((eb, it) => eb(it.key('in'), 'is', null))).to.eql([3, 4])
      expect(await ids((eb, it) => eb(it.key('in').key('list').at(0), '=', 3))).to.eql([2])
    }
    const large = (q) => q.where((eb) => eb(eb.ref('meta', '->').key('n'), '>', 100))
    expect(await db.store.destroy('doc', ALL, large)).to.eql([])
  })

  it('is JSON itself after `->`: compared, sorted and read by value', async () => {
    const field = (name) => (eb) => eb.ref('meta', '->').key(name)
    expect(await db.store.ids('doc', (q) => q.where(field('in'), '=', { list: [3] }))).to.eql([2])
    expect(await db.store.ids('doc', (q) => q.where('id', '<', 3).orderBy(field('n')))).to.eql([2, 1])
    const row = await db.store.db
      .selectFrom('doc')
      .select((eb) => Object.keys(metas[0]).map((name) => field(name)(eb).as(name)))
      .where('id', '=', 1)
      .executeTakeFirst()
    expect(row).to.eql(metas[0])
  })
})
