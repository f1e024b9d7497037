import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { expect } from 'chai'
import { sql } from 'kysely'
import { InvalidArgumentError, InvalidValueError } from '../../src/index.js'
import { onBothEngines, pooled, postgres } from '../support/databases.js'
import { idsOf, rejection, tables, withStore } from '../support/stores.js'

const UUID = '0b9c1d2e-3f40-4a5b-8c6d-7e8f9a0b1c2d'

onBothEngines('a query that is run again with other values', (engine) => {
  const fixture = withStore(
    engine,
    tables({
      thing: {
        id: 'serial primary key',
        rank: 'integer',
        name: 'varchar(5)',
        price: 'numeric(10, 2)',
        at: 'timestamptz',
        code: 'uuid',
        done: 'boolean',
      },
    }),
  )
  const rows = [
    { rank: 1, name: 'a', price: '2.30', at: new Date(1000), code: UUID, done: true },
    { rank: 2, name: 'b?', price: '10.00', at: new Date(2500), code: UUID.replace('0', '1'), done: false },
    {},
  ]
  beforeEach(() => fixture.store.create('thing', rows))
  const find = (column, operator, value) =>
    fixture.store.ids('thing', (q) => q.where(column, operator, value))

  it('selects by the values of each run', async () => {
    for (const analyzed of [false, true]) {
      if (analyzed) {
        await sql`create index by_rank on thing (rank); create index by_name on thing (name); analyze`.execute(
          fixture.store.db,
        )
        // A store keeps what it knows of a table's statistics for a while.
        fixture.store = fixture.open()
      }
      for (const column of Object.keys(rows[0])) {
        for (const id of [1, 2, 1, 2, 1, 2])
          expect(await find(column, '=', rows[id - 1][column])).to.eql([id])
        expect(await find(column, 'is', null)).to.eql([3])
        expect(await find(column, '=', null)).to.eql([])
      }
    }
    expect(await find('price', '=', 2.3)).to.eql([1])
    expect(await find('code', '=', UUID.toUpperCase())).to.eql([1])
    expect(await find('name', '=', 'longer than the column')).to.eql([])
    expect(await find('rank', '=', 2 ** 40)).to.eql([])
  })

  it('checks the values of each run', async () => {
    await find('rank', '=', 1)
    await rejection(find('rank', '=', undefined), InvalidArgumentError)
    await rejection(find('rank', '=', NaN), InvalidValueError, /"rank"/)
    expect(await find('rank', '=', 2)).to.eql([2])
  })

  it('keeps apart queries that differ only in grouping, order or window', async () => {
    const { store } = fixture
    const [one, two, done] = [
      (eb) => eb('rank', '=', 1),
      (eb) => eb('rank', '=', 2),
      (eb) => eb('done', '=', false),
    ]
    expect(await store.ids('thing', (q) => q.where((eb) => one(eb).or(two(eb).and(done(eb)))))).to.eql([1, 2])
    expect(await store.ids('thing', (q) => q.where((eb) => one(eb).or(two(eb))).where(done))).to.eql([2])
    const window = (direction, limit, offset) =>
      store.ids('thing', (q) => q.orderBy('rank', direction).limit(limit).offset(offset))
    expect(await window('asc', 1, 0)).to.eql([1])
    expect(await window('asc', 1, 1)).to.eql([2])
    expect(await window('asc', 2, 1)).to.eql([2, 3])
    expect(await window('desc', 2, 1)).to.eql([2, 1])
    await rejection(window('desc', 2, -1), InvalidArgumentError)
  })

  it('keeps to the scope of each store', async () => {
    const query = (q) => q.where('rank', '>', 0)
    expect(await fixture.store.count('thing', query)).to.equal(2)
    const scoped = fixture.store.scope({ thing: (eb) => eb('done', '=', true) })
    expect(await scoped.count('thing', query)).to.equal(1)
    expect(await fixture.store.count('thing', query)).to.equal(2)
  })

  it('does not keep a plan for every query that it has seen', () => {
    setFlagsFromString('--expose-gc')
    const collect = runInNewContext('gc')
    const used = () => (collect(), process.memoryUsage().heapUsed)
    const before = used()
    // 100 MB of SQL in all.
    for (let i = 0; i < 1000; i++) {
      const literal = sql.lit(`${i}`.padEnd(10, 'x').repeat(10_000))
      fixture.store.db.selectFrom('thing').select('id').where('name', '=', literal).compile()
    }
    expect(used() - before).to.be.below(30e6)
  })
})

describe('plans on a skewed column (postgres)', () => {
  const fixture = withStore(
    postgres,
    `create table job (id serial primary key, even integer, skewed integer);
     insert into job (even, skewed) select i % 100, case when i % 1000 = 0 then i else 0 end from generate_series(1, 20000) i;
     create index on job (even); create index on job (skewed); analyze`,
  )

  it('are shared among usual values, and made anew for the others', async function () {
    // Behind a pooler no statement is named.
    if (pooled) this.skip()
    await fixture.store.transaction(async (tx) => {
      const find = (column, value) =>
        tx.read('job', (q) => q.where(column, '=', value).orderBy('id').limit(2))
      for (let i = 1; i <= 12; i++) {
        expect(idsOf(await find('even', i))).to.eql([i, i + 100])
        expect(idsOf(await find('skewed', 0))).to.eql([1, 2])
        expect(idsOf(await find('skewed', i * 1000))).to.eql([i * 1000])
      }
      const { rows } = await sql`select statement from pg_prepared_statements`.execute(tx.db)
      expect(rows.flatMap((it) => /"(even|skewed)" = \$/.exec(it.statement)?.[1] ?? [])).to.eql(['even'])
    })
  })

  /** The statements on `job` that are prepared after these calls on one connection. */
  const preparedBy = (calls) =>
    fixture.store.transaction(async (tx) => {
      await calls(tx)
      const { rows } = await sql`select statement from pg_prepared_statements`.execute(tx.db)
      return rows.map((it) => it.statement).filter((it) => it.includes('"job"'))
    })

  it('are made anew for a huge tenant, and where a `with` hides the column', async function () {
    if (pooled) this.skip()
    const prepared = await preparedBy(async (tx) => {
      const jobs = tx.db.with('jobs', (db) => db.selectFrom('job').selectAll()).selectFrom('jobs')
      for (let i = 1; i <= 8; i++) {
        expect(await tx.tenant({ skewed: 0 }).count('job')).to.equal(19_980)
        expect(await tx.tenant({ even: i }).count('job')).to.equal(200)
        expect(await jobs.select('id').where('skewed', '=', 1000).execute()).to.eql([{ id: 1000 }])
      }
    })
    expect(prepared.map((it) => /"(even|skewed)" = \$/.exec(it)?.[1])).to.eql(['even'])
  })

  it('are at most 200 on a connection', async function () {
    if (pooled) this.skip()
    const prepared = await preparedBy(async (tx) => {
      for (let limit = 1; limit <= 250; limit++) await tx.ids('job', (q) => q.limit(limit))
    })
    expect(prepared.length).to.be.within(190, 200)
  })
})
