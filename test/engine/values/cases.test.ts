import { expect } from 'chai'
import { sql } from 'kysely'
import { ALL, contains, InvalidArgumentError, InvalidValueError } from '../../../src/index.js'
import { onBothEngines, postgres } from '../../support/databases.js'
import { idsOf, rejection, tables } from '../../support/stores.js'
import { undone, withSharedStore } from './shared.js'

const id = 'serial primary key'
const ddl = tables(
  {
    event: { id, at: 'timestamptz not null default current_timestamp' },
    doc: { id, loose: 'json', tight: 'jsonb' },
    big: { id, exact: 'bigint' },
    huge: { id, plain: 'bigint' },
    price: { id, long: 'decimal(36, 18)', short: 'decimal(10, 2)', free: 'numeric', whole: 'numeric(3)' },
    word: { id, name: 'text', rank: 'integer' },
    misc: {
      id,
      code: 'varchar(3)',
      token: 'uuid',
      data: 'bytea',
      small: 'smallint',
      ratio: 'double precision',
    },
  },
  [
    'insert into big (exact) values (1152735103331642317)',
    'insert into huge (plain) values (1152735103331642317)',
    "insert into word (name, rank) values ('ABC', 1), ('É', null), ('a_b', 2), ('axb', 7)",
  ],
)

onBothEngines('values that break other data layers', (engine) => {
  const db = withSharedStore(engine, ddl, { tables: { big: { columns: { exact: 'bigint' } } } })
  const test = (title: string, body: Parameters<typeof undone>[1]) => it(title, undone(db, body))
  const names = async (query: unknown) => (await db.store.read('word', query)).map((row) => row.name)

  test('orders a default timestamp and a given one by instant', async (store) => {
    const now = await store.create('event', {})
    const earlier = await store.create('event', { at: new Date(now.at - 3_600_000) })
    expect(Math.abs(now.at - Date.now())).to.be.below(600_000)
    expect(await store.read('event', (q) => q.orderBy('at'))).to.eql([earlier, now])
    expect(await store.read('event', (q) => q.where('at', '>', earlier.at))).to.eql([now])
    expect(await store.read('event', (q) => q.where('at', '=', now.at))).to.eql([now])
  })

  test('gives back arrays and scalars from a JSON column', async (store) => {
    const values = [[1, 2, 3], [], 'text', '123', 'null', '', 123, 0.1, 1e21, -1e-7, false, { a: 1 }, [null]]
    const entities = values.map((value) => ({ loose: value, tight: value }))
    const ids = idsOf(await store.create('doc', entities))
    for (const entity of entities) ids.push((await store.create('doc', entity)).id)
    expect(await store.read('doc', ids, { select: ['loose', 'tight'] })).to.eql([...entities, ...entities])
    for (const value of values) {
      const equal = (q) => q.where('loose', '=', value).where('tight', '=', value)
      expect(await store.count('doc', equal), JSON.stringify(value)).to.equal(2)
    }
  })

  test('stores null in a JSON column as NULL, and compares objects in any order', async (store) => {
    const [none, some] = await store.create('doc', [{ loose: null }, { loose: { a: 1, b: 2 } }])
    expect(await store.read('doc', (q) => q.where('loose', 'is', null))).to.eql([none])
    expect(await store.read('doc', (q) => q.where('loose', '=', { b: 2, a: 1 }))).to.eql([some])
  })

  it('reads an integer past 2^53 as a bigint, or not at all', async () => {
    const { store } = db
    expect((await store.read('big', 1)).exact).to.equal(1152735103331642317n)
    await rejection(store.read('huge', 1), InvalidValueError, /"huge"."plain".*'bigint'/)
    await rejection(store.db.selectFrom('huge').selectAll().execute(), InvalidValueError, /"plain"/)
    await rejection(store.destroy('huge', 1), InvalidValueError, /"plain"/)
    expect(await store.count('huge')).to.equal(1)
  })

  test('keeps a long decimal exactly, or refuses it', async (store) => {
    const long = '90167212325906.127894561247896232'
    const call = store.create('price', { long })
    if (engine === postgres) expect((await call).long).to.equal(long)
    else await rejection(call, InvalidValueError, /"price"."long"/)
  })

  test('writes a decimal at its declared scale', async (store) => {
    const rows = await store.create(
      'price',
      ['2.30', 2.3, '1.005', -0.001, 1e3].map((it) => ({ short: it, free: it })),
    )
    expect(rows.map((row) => row.short)).to.eql(['2.30', '2.30', '1.01', '0.00', '1000.00'])
    expect(rows.map((row) => row.free)).to.eql(['2.3', '2.3', '1.005', '-0.001', '1000'])
    expect(await store.count('price', (q) => q.where('short', '>', 2.299))).to.equal(3)
    const sum = store.db.selectFrom('price').select((eb) => eb.fn.sum('short').as('sum'))
    expect(await sum.execute()).to.eql([{ sum: '1005.61' }])
    await rejection(store.create('price', { whole: 999.5 }), InvalidValueError, /3 digits/)
  })

  test('divides and adds alike', async (store) => {
    const { id } = await store.create('price', { short: '9.00' })
    expect((await store.update('price', id, { short: (eb) => eb('short', '/', 2) })).short).to.equal('4.50')
    expect((await store.update('price', id, { short: (eb) => eb('short', '+', '0.1') })).short).to.equal(
      '4.60',
    )
    expect(await names((q) => q.where((eb) => eb(eb('rank', '/', 2), '=', 3)))).to.eql(['axb'])
    expect(await names((q) => q.where((eb) => eb(eb('rank', '*', 0.5), '=', 3.5)))).to.eql(['axb'])
    expect(await names((q) => q.where((eb) => eb(eb('rank', '+', 1), '>', 7.5)))).to.eql(['axb'])
    expect(await names((q) => q.where((eb) => eb(eb('rank', '+', 1), 'in', [8, 2 ** 40])))).to.eql(['axb'])
    const doubled = (eb) => eb(eb.parens(eb('rank', '+', 1)), '*', 2)
    expect((await store.update('word', 4, { rank: doubled })).rank).to.equal(16)
    expect((await store.update('word', 4, { rank: (eb) => eb('rank', '*', 0.3) })).rank).to.equal(5)
  })

  test('keeps every digit of an integer that an expression gives', async (store) => {
    const { id } = await store.create('huge', { plain: Number.MAX_SAFE_INTEGER - 1 })
    const raised = await store.update('huge', id, { plain: (eb) => eb('plain', '+', 1) })
    expect(raised.plain).to.equal(Number.MAX_SAFE_INTEGER)
    expect((await store.update('big', 1, { exact: (eb) => eb('exact', '+', 1n) })).exact).to.equal(
      1152735103331642318n,
    )
  })

  it('gives like, ilike and contains one meaning', async () => {
    expect(await names((q) => q.where('name', 'like', 'abc'))).to.eql([])
    expect(await names((q) => q.where('name', 'ilike', 'é'))).to.eql(['É'])
    expect(await names((q) => q.where((eb) => contains(eb.ref('name'), 'a_b')))).to.eql(['a_b'])
    expect(await names((q) => q.where('name', 'like', 'a\\_b'))).to.eql(['a_b'])
    expect(await names((q) => q.where('name', 'like', 'a_b'))).to.eql(['a_b', 'axb'])
    expect(await names((q) => q.where('name', 'not ilike', 'a%'))).to.eql(['É'])
    expect(await names((q) => q.where((eb) => eb(eb.val('abc'), 'ilike', eb.ref('name'))))).to.eql(['ABC'])
    await rejection(
      names((q) => q.where('name', 'like', 'a\\')),
      InvalidArgumentError,
    )
  })

  it('sorts NULL last ascending and first descending', async () => {
    const ranks = async (...order: unknown[]) => {
      const query = (q) => q.where('id', '<', 4).orderBy(...order)
      const rows = await db.store.read('word', query)
      expect(await query(db.store.db.selectFrom('word').selectAll()).execute()).to.eql(rows)
      return rows.map((row) => row.rank)
    }
    expect(await ranks('rank')).to.eql([1, 2, null])
    expect(await ranks('rank', 'desc')).to.eql([null, 2, 1])
    expect(await ranks((eb) => eb('rank', '+', 1), 'desc')).to.eql([null, 2, 1])
    expect(await ranks(sql`rank desc`)).to.eql([null, 2, 1])
    expect(await ranks('rank', (it) => it.asc().nullsFirst())).to.eql([null, 1, 2])
  })

  it('takes an offset with no limit, and empty lists', async () => {
    expect(await names((q) => q.offset(3))).to.eql(['axb'])
    expect(await db.store.db.selectFrom('word').select('id').orderBy('id').offset(3).execute()).to.eql([
      { id: 4 },
    ])
    expect(await names((q) => q.where('rank', 'in', []))).to.eql([])
    expect(await names((q) => q.where('rank', 'not in', []))).to.have.length(4)
  })

  test('counts a declared length in characters, on writes only', async (store) => {
    expect((await store.create('misc', { code: '😀😀😀' })).code).to.equal('😀😀😀')
    expect(await store.count('misc', (q) => q.where('code', '=', 'abcd'))).to.equal(0)
    await rejection(store.create('misc', { code: 'abc ' }), InvalidValueError, /"code".*3 characters/)
    await rejection(store.db.insertInto('misc').values({ code: 'abcd' }).execute(), InvalidValueError)
    await rejection(store.update('misc', ALL, { code: (eb) => eb('code', '||', 'x') }), InvalidValueError)
  })

  test('takes an upper-case UUID and a Uint8Array', async (store) => {
    const token = 'ABCDEF00-0000-4000-8000-00000000000E'
    const row = await store.create('misc', { token, data: new Uint8Array([0, 1, 2, 3]).subarray(1, 3) })
    expect([row.token, row.data]).to.eql([token.toLowerCase(), Buffer.from([1, 2])])
    expect(await store.read('misc', (q) => q.where('token', '=', token))).to.eql([row])
  })

  it('refuses a number too large for its column, and matches nothing with one', async () => {
    const { columns } = await rejection(db.store.create('misc', { small: 40_000 }), InvalidValueError)
    expect(columns).to.eql(['small'])
    expect(await db.store.read('word', 2 ** 40)).to.equal(undefined)
    expect(await db.store.count('misc', (q) => q.where('small', '=', 2 ** 40))).to.equal(0)
  })

  it('gives numbers and booleans for what store.db computes', async () => {
    const selection = (eb) => [
      eb.fn.count('rank').as('count'),
      eb.fn.sum('rank').as('sum'),
      eb.fn.avg('id').as('average'),
      eb(eb.fn.countAll(), '>', 3).as('many'),
      sql`count(*)`.as('raw'),
      eb(eb.fn.sum('rank'), '+', 1).as('more'),
      eb(eb.fn.sum('rank'), '*', 0.25).as('quarter'),
      eb.val(1.5).as('number'),
      eb.val(true).as('yes'),
      eb.val(new Date(5)).as('date'),
    ]
    expect(await db.store.db.selectFrom('word').select(selection).execute()).to.eql([
      {
        count: 3,
        sum: 10,
        average: 2.5,
        many: true,
        raw: 4,
        more: 11,
        quarter: 2.5,
        number: 1.5,
        yes: true,
        date: new Date(5),
      },
    ])
  })
})
