import { expect } from 'chai'
import { sql } from 'kysely'
import { InvalidValueError } from '../../../src/index.js'
import { onBothEngines } from '../../support/databases.js'
import { rejection, tables } from '../../support/stores.js'
import { undone, withSharedStore } from './shared.js'

const ddl = tables({
  line_item: {
    id: 'serial primary key',
    is_done: 'boolean',
    due_at: 'timestamptz',
    due_day: 'date',
    unit_price: 'numeric(10, 2)',
    item_count: 'integer',
    my_note: 'text',
    my_doc: 'jsonb',
  },
})
const [early, late] = [new Date('2024-01-01T00:00:00.500Z'), new Date('2025-01-01')]
const rows = [
  {
    id: 1,
    isDone: true,
    dueAt: early,
    dueDay: '2024-01-01',
    unitPrice: '0.10',
    itemCount: 3,
    myNote: '5',
    myDoc: { a: 'x' },
  },
  {
    id: 2,
    isDone: false,
    dueAt: late,
    dueDay: '2025-01-01',
    unitPrice: '0.20',
    itemCount: 1,
    myNote: 'b',
    myDoc: [1],
  },
  {
    id: 3,
    isDone: true,
    dueAt: null,
    dueDay: null,
    unitPrice: null,
    itemCount: null,
    myNote: null,
    myDoc: null,
  },
]

onBothEngines('values in expressions', (engine) => {
  const db = withSharedStore(engine, ddl, { camelCase: true })
  const test = (title: string, body: Parameters<typeof undone>[1]) => it(title, undone(db, body))
  const ids = (condition: unknown) => db.store.ids('lineItem', (q) => q.where(condition))
  const from = () => db.store.db.selectFrom('lineItem')
  const column = async (expression) =>
    (
      await from()
        .select((eb) => expression(eb).as('it'))
        .orderBy('id')
        .execute()
    ).map((row) => row.it)
  before(() => db.store.create('lineItem', rows))

  it('are converted in groups', async () => {
    const groups = from()
      .select((eb) => ['isDone', eb.fn.max('dueAt').as('last'), eb.fn.countAll('lineItem').as('count')])
      .groupBy('isDone')
    expect(await groups.orderBy('isDone').execute()).to.eql([
      { isDone: false, last: late, count: 1 },
      { isDone: true, last: early, count: 2 },
    ])
    expect(await groups.having((eb) => eb.fn.max('dueAt'), '<', late).execute()).to.have.length(1)
    expect(await groups.having((eb) => eb.fn.countAll(), '>', 1.5).execute()).to.have.length(1)
    expect(await groups.having((eb) => eb.fn.sum('unitPrice'), '=', '0.20').execute()).to.have.length(1)
  })

  it('are converted under distinct, windows, filters and unions', async () => {
    expect(await from().select('isDone').distinct().orderBy('isDone').execute()).to.eql([
      { isDone: false },
      { isDone: true },
    ])
    expect(await column((eb) => eb.fn.max('isDone').over((it) => it.partitionBy('itemCount')))).to.eql([
      true,
      false,
      true,
    ])
    expect(await column((eb) => eb.fn.agg('row_number').over((it) => it.orderBy('dueAt', 'desc')))).to.eql([
      3, 2, 1,
    ])
    expect(await column((eb) => eb.fn.agg('lag', ['dueAt']).over((it) => it.orderBy('id')))).to.eql([
      null,
      early,
      late,
    ])
    expect(await column((eb) => eb.fn.count('id').filterWhere('isDone', '=', true).over())).to.eql([2, 2, 2])
    const times = from().select('dueAt')
    expect(await times.union(times).orderBy('dueAt').execute()).to.eql(rows.map(({ dueAt }) => ({ dueAt })))
  })

  it('are converted in case, coalesce, greatest and least', async () => {
    expect(await column((eb) => eb.fn.coalesce('dueAt', eb.val(late)))).to.eql([early, late, late])
    expect(await column((eb) => eb.case('isDone').when(true).then(eb.ref('unitPrice')).else(0).end())).to.eql(
      ['0.10', '0.00', null],
    )
    expect(await column((eb) => eb.case().when('id', '=', 1).then(true).else(false).end())).to.eql([
      true,
      false,
      false,
    ])
    expect(await column((eb) => eb.case().when('id', '=', 1).then(early).end())).to.eql([early, null, null])
    expect(await column((eb) => eb.fn('greatest', ['itemCount', eb.val(2)]))).to.eql([3, 2, 2])
    expect(await column((eb) => eb.fn('least', ['dueAt', eb.val(new Date(+early + 1))]))).to.eql([
      early,
      new Date(+early + 1),
      new Date(+early + 1),
    ])
  })

  it('keep decimals exact where they are added or multiplied', async () => {
    expect(await column((eb) => eb('unitPrice', '*', eb.ref('itemCount')))).to.eql(['0.3', '0.2', null])
    expect(await column((eb) => eb('unitPrice', '+', '0.2'))).to.eql(['0.3', '0.4', null])
    expect(await ids((eb) => eb(eb('unitPrice', '*', eb.ref('itemCount')), '=', '0.3'))).to.eql([1])
    const total = from()
    const sum = (eb) => eb.fn.sum('unitPrice')
    expect(
      await total
        .select((eb) => sum(eb).as('sum'))
        .having(sum, '=', '0.3')
        .execute(),
    ).to.eql([{ sum: '0.30' }])
  })

  test('take a date for a timestamp, and a timestamp for a date', async (tx) => {
    const changes = { dueAt: (eb) => eb.ref('dueDay'), dueDay: (eb) => eb.ref('dueAt') }
    const { dueAt, dueDay } = await tx.update('lineItem', 1, changes)
    expect([dueAt, dueDay]).to.eql([new Date('2024-01-01'), '2024-01-01'])
    expect(await tx.ids('lineItem', (q) => q.where('dueAt', '=', dueAt))).to.eql([1])
  })

  it('meet raw SQL and functions by their own type', async () => {
    expect(await ids(sql`due_at < ${late} and is_done = ${true}`)).to.eql([1])
    expect(await ids((eb) => eb(eb.fn('length', ['myNote']), '=', 1))).to.eql([1, 2])
    expect(await ids((eb) => eb(eb.fn('upper', ['myNote']), 'in', ['B']))).to.eql([2])
    expect(await ids((eb) => eb(eb.ref('myDoc', '->>').key('a'), '=', 'x'))).to.eql([1])
    expect(await ids((eb) => eb('dueAt', '<', sql`current_timestamp`))).to.eql([1, 2])
    expect(await ids((eb) => eb.betweenSymmetric('dueAt', late, early))).to.eql([1, 2])
    expect(await ids((eb) => eb(eb.val(early), 'in', [eb.ref('dueAt')]))).to.eql([1])
    expect(await ids((eb) => eb(eb('itemCount', '>', 2), 'is', null))).to.eql([3])
  })

  it('compare a day with a timestamp as its midnight', async () => {
    expect(await ids((eb) => eb('dueDay', '=', eb.ref('dueAt')))).to.eql([2])
    expect(await ids((eb) => eb('dueAt', '>', eb.ref('dueDay')))).to.eql([1])
  })

  test('are converted in an upsert and an insert from a select', async ({ db }) => {
    const upsert = db
      .insertInto('lineItem')
      .values([
        { id: 1, dueAt: late },
        { id: 4, dueAt: early },
      ])
      .onConflict((it) =>
        it
          .column('id')
          .doUpdateSet({ dueAt: (eb) => eb.ref('excluded.dueAt') })
          .where('lineItem.dueAt', '<', late),
      )
    expect(await upsert.returning('dueAt').execute()).to.eql([{ dueAt: late }, { dueAt: early }])
    const copy = db
      .insertInto('lineItem')
      .columns(['id', 'isDone', 'dueAt', 'myDoc'])
      .expression((eb) =>
        eb
          .selectFrom('lineItem')
          .select([eb.val(5).as('a'), eb.val(false).as('b'), eb.val(early).as('c'), 'myDoc'])
          .where('id', '=', 2),
      )
    expect(await copy.returning(['isDone', 'dueAt', 'myDoc']).execute()).to.eql([
      { isDone: false, dueAt: early, myDoc: [1] },
    ])
  })

  test('must fit where a change stores them', async (store) => {
    await rejection(
      store.update('lineItem', 1, { unitPrice: (eb) => eb('unitPrice', '*', 1e12) }),
      InvalidValueError,
    )
  })
})
