import { expect } from 'chai'
import pg from 'pg'
import { createStore } from '../../../src/index.js'
import { onBothEngines, postgres, sqlite } from '../../support/databases.js'
import { idsOf, tables } from '../../support/stores.js'
import { undone, withSharedStore } from './shared.js'

onBothEngines('microseconds', (engine) => {
  const zone = engine === postgres ? '+00' : ''
  const db = withSharedStore(
    engine,
    tables(
      {
        tick: { at: 'timestamptz primary key', id: 'integer' },
        tock: { id: 'integer primary key', tick_at: 'timestamptz references tick (at)' },
      },
      [
        `insert into tick values ('2022-06-21 07:41:50.707${zone}', 1), ('2022-06-21 07:41:50.707316${zone}', 2),
          ('2022-06-21 07:41:50.707317${zone}', 3), ('1969-12-31 23:59:59.000001${zone}', 0)`,
      ],
    ),
  )

  it('let a Date that was read find its own row', async () => {
    const rows = await db.store.read('tick')
    expect(idsOf(rows)).to.eql([0, 1, 2, 3])
    for (const { at, id } of rows) {
      expect((await db.store.read('tick', at)).id).to.equal(id)
      expect(idsOf(await db.store.read('tick', (q) => q.where('at', '=', at)))).to.eql([id])
      expect(idsOf(await db.store.read('tick', (q) => q.where('at', 'in', [at])))).to.eql([id])
      expect(await db.store.count('tick', (q) => q.where('at', '<', at))).to.equal(id)
    }
    expect(idsOf(await db.store.fetch('tick', (await db.store.ids('tick')).reverse()))).to.eql([3, 2, 1, 0])
  })

  it('are out of sight, and gone from a copy or a changed Date', async () => {
    const [{ at }] = await db.store.db.selectFrom('tick').select('at').where('id', '=', 2).execute()
    expect(Reflect.ownKeys(at)).to.eql([])
    expect(Object.getPrototypeOf(at)).to.equal(Date.prototype)
    expect((await db.store.read('tick', at)).id).to.equal(2)
    expect((await db.store.read('tick', new Date(at))).id).to.equal(1)
    const [{ at: early }] = await db.store.read('tick')
    early.setTime(at.getTime())
    expect((await db.store.read('tick', early)).id).to.equal(1)
  })

  it(
    'pass into other rows, relations and cursors',
    undone(db, async (store) => {
      const ticks = await store.read('tick')
      await store.create(
        'tock',
        ticks.map(({ id, at }) => ({ id, tick_at: at })),
      )
      const parents = await store.read('tick', [], { include: { tock: true } })
      expect(parents.map((row) => idsOf(row.tock))).to.eql([[0], [1], [2], [3]])
      const { next } = await store.scroll('tick', { size: 3 })
      expect(idsOf((await store.scroll('tick', { after: next })).items)).to.eql([3])
    }),
  )
})

onBothEngines('time zones', (engine) => {
  const db = withSharedStore(
    engine,
    tables({ birth: { id: 'integer primary key', day: 'date', plain: 'timestamp', zoned: 'timestamptz' } }, [
      `insert into birth values (1, '1975-05-11', '1975-05-11 00:30:00', '1975-05-11 00:30:00${engine === postgres ? 'Z' : ''}')`,
    ]),
  )
  const at = new Date('1975-05-11T00:30:00Z')
  const values = { day: '1975-05-11', plain: at, zoned: at }
  const { TZ } = process.env
  afterEach(() => void (TZ === undefined ? delete process.env.TZ : (process.env.TZ = TZ)))

  async function readsAndWrites(store) {
    expect(await store.read('birth', 1)).to.eql({ id: 1, ...values })
    expect(await store.db.selectFrom('birth').selectAll().execute()).to.eql([{ id: 1, ...values }])
    const old = { id: 3, day: '1800-01-01', plain: new Date('1800-01-01'), zoned: new Date('1800-01-01') }
    expect(await store.create('birth', [{ id: 2, ...values }, old])).to.eql([{ id: 2, ...values }, old])
    expect(await store.ids('birth', (q) => q.where((eb) => eb.and(values)))).to.eql([1, 2])
    await store.destroy('birth', [2, 3])
  }

  for (const zone of ['Europe/Berlin', 'Pacific/Honolulu']) {
    it(`change nothing under TZ=${zone}`, async () => {
      process.env.TZ = zone
      expect(at.getTimezoneOffset()).not.to.equal(0)
      await readsAndWrites(db.store)
    })
  }

  if (engine === sqlite) return // It has no server.

  it("change nothing in a pool that is handed in, and leave pg's own reading alone", async () => {
    const pool = new pg.Pool({ connectionString: db.url, max: 1, options: '-c timezone=America/St_Johns' })
    const ask = async () =>
      (
        await pool.query(
          "select day, plain, 1::int8 as big, 1.5 as decimal, current_setting('timezone') from birth",
        )
      ).rows
    try {
      const before = await ask()
      expect(before[0]).to.include({ big: '1', decimal: '1.5', current_setting: 'America/St_Johns' })
      expect(before[0].day).to.eql(new Date(1975, 4, 11))
      const store = createStore({ schema: db.schema, pool })
      await readsAndWrites(store).finally(() => store.close())
      expect(await ask()).to.eql(before)
    } finally {
      await pool.end()
    }
  })
})

describe("other programs' timestamps (sqlite)", () => {
  const instants = ['2021-01-01T00:00:00Z', '2021-01-01T12:00:00Z', '2021-01-02T00:00:01Z'].map(
    (it) => new Date(it),
  )
  const written = new Date('2021-01-01T06:00:00.250Z')
  /** What a column holds for the three instants, and what the store writes to it. */
  const columns: Record<string, [unknown[], unknown]> = {
    own: [['2021-01-01 00:00:00', '2021-01-01 12:00:00', '2021-01-02 00:00:01'], '2021-01-01 06:00:00.250'],
    iso: [instants.map((it) => it.toISOString()), '2021-01-01T06:00:00.250Z'],
    seconds: [instants.map((it) => +it / 1000), 1609480800],
    milliseconds: [instants.map(Number), 1609480800250],
    mixed: [['2021-01-01', 1609502400, '2021-01-01T19:00:01.000-05:00'], '2021-01-01 06:00:00.250'],
  }
  const db = withSharedStore(
    sqlite,
    Object.entries(columns)
      .map(
        ([name, [stored]]) => `create table ${name} (id integer primary key, at datetime not null);
          create index ${name}_at on ${name} (at);
          insert into ${name} (at) values ${stored.map((it) => `('${it}')`).join()};`,
      )
      .join('') +
      `create table spelled (at datetime); insert into spelled values ('2021-01-01T00:00:00Z'), ('2021-01-01T00:00'),
        ('2021-01-01 05:45:00+05:45'), ('2021-01-01 00:00:00.000000'), ('2021-01-01'), (1609459200), (1609459200000)`,
  )

  it('are all read', async () => {
    expect(await db.store.read('spelled')).to.eql(Array(7).fill({ at: instants[0] }))
  })

  for (const [name, [, spelling]] of Object.entries(columns)) {
    const ids = (query: unknown) => db.store.ids(name, query)

    it(`are compared as ${name}`, async () => {
      expect(db.schema.tables[name].columns.at.stored).to.equal(name === 'own' ? undefined : name)
      expect((await db.store.read(name)).map((row) => row.at)).to.eql(instants)
      expect(await ids((q) => q.where('at', '=', instants[1]))).to.eql([2])
      expect(await ids((q) => q.where('at', 'in', [instants[2], instants[0]]))).to.eql([1, 3])
      expect(await ids((q) => q.where('at', '>=', new Date(+instants[1] + 1)))).to.eql([3])
      for (const other of Object.keys(columns)) {
        const joined = (q) =>
          q.innerJoin(`${other} as other`, 'other.at', `${name}.at`).where('other.id', '=', 2)
        expect(await ids(joined), other).to.eql([2])
        const theirs = (eb) => eb.selectFrom(`${other} as other`).select('other.at').where('other.id', '=', 3)
        expect(await ids((q) => q.where('at', 'in', theirs)), other).to.eql([3])
        const either = (eb) => eb(eb.fn.coalesce(eb.val(null), 'other.at', `${name}.at`), '=', instants[1])
        expect(await ids((q) => joined(q).where(either)), other).to.eql([2])
      }
    })

    it(
      `are copied into a column of ${name} in its spelling`,
      undone(db, async (store) => {
        for (const other of Object.keys(columns)) {
          const at = (eb) => eb.selectFrom(`${other} as other`).select('other.at').where('other.id', '=', 3)
          expect((await store.update(name, 1, { at })).at, other).to.eql(instants[2])
          expect(await ids((q) => q.where('at', '=', instants[2])), other).to.eql([1, 3])
        }
      }),
    )

    it(`are written as ${name}`, async () => {
      await db.store.create(name, { id: 4, at: written })
      const [stored, order] = [
        await db.stored(`select at from ${name} where id = 4`),
        await ids((q) => q.orderBy('at')),
      ]
      await db.store.destroy(name, 4)
      expect([stored, order]).to.eql([[[spelling]], [1, 4, 2, 3]])
    })

    if (name === 'mixed') continue

    it(`use the index as ${name}`, async () => {
      for (const query of [
        (q) => q.where('at', '=', written),
        (q) => q.where('at', 'in', instants),
        (q) => q.where('at', '>', written).orderBy('at').limit(1),
      ]) {
        await ids(query)
        const plan = await db.stored(`explain query plan ${db.last.sql}`, db.last.parameters)
        expect(plan.join()).to.match(new RegExp(`SEARCH ${name} USING (COVERING )?INDEX ${name}_at`))
      }
    })
  }
})
