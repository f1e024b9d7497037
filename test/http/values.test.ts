import { expect } from 'chai'
import { parseQuery } from '../../src/http/index.js'
import { ALL, InvalidArgumentError } from '../../src/index.js'
import { onBothEngines, postgres } from '../support/databases.js'
import { idsOf, withStore } from '../support/stores.js'
import { withPeople } from './people.js'
import { config, ddl, samples, wire } from './samples.js'
import { EVERY_VERB, problem, withServer, type Send } from './server.js'

onBothEngines('values over HTTP', (engine) => {
  const db = withStore(engine, ddl, { config })
  const serve = withServer()
  const moments = { table: 'moment', verbs: EVERY_VERB, read: ['at', 'odd name'], write: ['at', 'odd name'] }
  let send: Send
  beforeEach(() => void (send = serve(db.store, { resources: { samples, moments } })))
  const found = async (query: string) => idsOf((await send(`GET /samples?${query}`)).body.items)

  it('stores each kind as itself, gives it back unchanged, and finds it by what it gave', async () => {
    await send('POST /samples', [wire, {}])
    const { big, blob, at } = await db.store.read('sample', 1)
    expect([big, blob, at]).to.eql([2n ** 63n - 1n, Buffer.from([251, 255, 0, 255]), new Date(wire.at)])
    expect((await send('GET /samples/1')).body).to.eql({ id: 1, ...wire })
    for (const [field, value] of Object.entries(wire)) {
      if (field !== 'data')
        expect(await found(`${field}=${encodeURIComponent(String(value))}`), field).to.eql([1])
    }
    for (const query of [
      'at=2026-01-31T14:00:00.123456+02:00',
      'at>2026-01-31',
      'blob=-_8A_w',
      'blob=+/8A/w==',
    ])
      expect(await found(query), query).to.eql([1])
    const other = { ratio: '-Infinity', big: 5, price: 1, at: '2026-01-31T13:00+01:00' }
    expect((await send('PATCH /samples/2', other)).body).to.include({
      ...{ ratio: '-Infinity', big: '5', price: '1.00', at: '2026-01-31T12:00:00.000Z' },
    })
  })

  it('refuses what a kind does not take, in a URL and in a body', async () => {
    const bad = {
      count: ['1e3', '0x10'],
      big: ['9223372036854775808', '1.0'],
      ratio: ['NaN', '1e999', ''],
      price: ['2,30'],
      flag: ['TRUE'],
      mood: ['flat'],
      at: ['2026-02-30T00:00:00Z', '2026-01-31T12:00:00', '0000-01-01', 'yesterday'],
      day: ['2026-02-30'],
      hour: ['25:00'],
      token: ['123'],
      blob: ['a', 'a*==', 'AA=A'],
    }
    for (const [field, texts] of Object.entries(bad)) {
      for (const text of texts) {
        await problem(send(`GET /samples?${field}=${text}`), 400, new RegExp(`"${field}" takes`))
        expect((await problem(send('POST /samples', { [field]: text }), 422)).columns).to.eql([field])
      }
    }
    for (const body of ['{"big":9007199254740993}', '{"ratio":1e999}', '{"data":[1e999]}', '{"at":0}'])
      await problem(send('POST /samples', body), 422)
    await problem(send('POST /samples', { price: '1000000' }), 422, /6 digits before the point/)
    await problem(send('GET /samples?mood^=u'), 400, /no free text/)
    for (const query of ['data=1', 'sort=data'])
      await problem(send(`GET /samples?${query}`), 400, /no column/)
    expect(await db.store.count('sample')).to.equal(0)
  })

  it('takes a timestamp as a key, and a column with a space in its name', async () => {
    const row = { at: wire.at, 'odd name': 1 }
    const path = (await send('POST /moments', row)).headers.get('location')!.replace('/api', '')
    expect((await send(`PUT ${path}?odd+name=1&sort=-odd+name`, row)).body).to.eql(row)
  })
})

// SQLite has no arrays, and no types that are text only to the store.
describe('values over HTTP (postgres alone)', () => {
  const db = withStore(
    postgres,
    'create table box (id serial primary key, times timestamptz[], host inet, code text unique)',
  )
  const serve = withServer()
  const fields = ['times', 'host', 'code']
  const resources = { boxes: { table: 'box', verbs: EVERY_VERB, read: fields, write: fields } }

  it('converts the items of an array', async () => {
    const send = serve(db.store, { resources })
    const times = [wire.at, null]
    expect((await send('POST /boxes', { times })).body.times).to.eql(times)
    await problem(send('POST /boxes', { times: ['soon'] }), 422)
    await problem(send('GET /boxes?sort=times'), 400)
  })

  it('blames the client for a value that only the database can judge', async () => {
    const send = serve(db.store, { resources })
    await problem(send('POST /boxes', { host: 'nowhere' }), 422)
    await problem(send('GET /boxes?host=nowhere'), 400)
    await send('POST /boxes', { host: '127.0.0.1' })
    expect((await send('GET /boxes?host^=127.')).body.total).to.equal(1)
    const tooLongToIndex = Array.from({ length: 3000 }, (_, i) => Math.sin(i)).join()
    await problem(send('POST /boxes', { code: tooLongToIndex }), 422)
  })
})

onBothEngines('parseQuery', (engine) => {
  const db = withPeople(engine)
  const parse = (text: unknown) =>
    parseQuery(db.schema, 'person', text as string, { columns: ['id', 'age', 'smokes'] })

  it('gives a query for any call, which can be built on', async () => {
    const { store } = db
    expect(idsOf(await store.read('person', parse('age>10&smokes=true&sort=-age')))).to.eql([4, 2])
    expect(await store.count('person', parse(''))).to.equal(4)
    expect((await store.page('person', { query: parse('?age>10&page=1&size=1') })).items).to.have.length(3)
    await store.create('pet', [{ owner_id: 3 }, { owner_id: 1 }])
    const owners = (q) => q.innerJoin('pet', 'pet.owner_id', 'person.id').$call(parse('id>1'))
    expect(await store.ids('person', owners)).to.eql([3])
    expect(idsOf(await store.destroy('person', ALL, parse('smokes=true')))).to.eql([2, 4])
  })

  it('throws InvalidArgumentError for a bad text or bad arguments', () => {
    const cases: [() => unknown, RegExp][] = [
      [() => parse('name=Ada'), /"name" is no column/],
      [() => parse('age>x'), /"age" takes a whole number/],
      [() => parse(undefined), /takes a string/],
      [() => parseQuery(db.schema, 'person', '', {} as never), /`columns` takes an array/],
      [() => parseQuery(db.schema, 'person', '', { columns: ['agee'] }), /no field "agee"/],
      [() => parseQuery(undefined as never, 'person', '', { columns: [] }), /`schema`/],
    ]
    for (const [call, message] of cases) expect(call).to.throw(InvalidArgumentError, message)
  })
})
