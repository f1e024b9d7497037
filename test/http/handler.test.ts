import { expect } from 'chai'
import { onBothEngines } from '../support/databases.js'
import { idsOf } from '../support/stores.js'
import { resources, withPeople } from './people.js'
import { problem, withServer, type Send } from './server.js'

onBothEngines('the verbs over HTTP', (engine) => {
  const db = withPeople(engine)
  const serve = withServer()
  let send: Send
  beforeEach(() => void (send = serve(db.store, { resources })))

  const ada = { id: 1, name: 'Ada', age: 10, smokes: false }
  const ages = async () => (await db.store.read('person')).map((row) => row.age)
  const found = async (query: string) => idsOf((await send(`GET /people?${query}`)).body.items)

  it('reads one row, several, or a page, with only the listed columns', async () => {
    const one = await send('GET /people/1')
    expect([one.status, one.body, one.headers.get('etag')]).to.eql([200, ada, '"0"'])
    expect(one.headers.get('content-type')).to.equal('application/json')
    expect((await send('GET /people/1,99')).body).to.eql([ada])
    expect(idsOf((await send('GET /people/3,1,2,3')).body)).to.eql([3, 1, 2])
    expect(idsOf((await send('GET /people/1,2,3?age>10&sort=-age')).body)).to.eql([3, 2])
    for (const path of ['/people', '/people/all']) {
      expect((await send(`GET ${path}?age<40&sort=-age&page=1&size=2`)).body).to.eql({
        items: [ada],
        ...{ page: 1, size: 2, total: 3, totalPages: 2, hasNext: false, hasPrevious: true },
      })
    }
    expect((await send('GET /people?page=9007199254740991')).body).to.include({ total: 4, size: 20 })
    expect((await send('GET /adults/2')).body).to.eql({ name: 'Bob' })
    const head = await send('HEAD /people/1')
    expect([head.status, head.text, head.headers.get('etag')]).to.eql([200, '', '"0"'])
    await problem(send('GET /people/99'), 404)
    await problem(send('GET /people/1?age>10'), 404)
  })

  it('filters with each operator, splitting at the first and longest', async () => {
    await db.store.create(
      'person',
      ['a=b&c', '50%_', '>=x', 'Le Guin', '1+1'].map((name) => ({ name })),
    )
    const cases = {
      'age=20': [2],
      'age!=20': [1, 3, 4],
      'age<20': [1],
      'age<=20': [1, 2],
      'age>30': [4],
      'age%3E%3D30': [3, 4],
      'age>10&&smokes=false&': [3],
      'age>9999999999': [],
      'name^=A': [1],
      'name*=e': [4, 8],
      'name=a=b%26c': [5],
      'name*=%25_': [6],
      'name=>=x': [7],
      'name=Le+Guin': [8],
      'name=1%2B1': [9],
      'name=': [],
      'age>0&sort=-smokes,age': [2, 4, 1, 3],
    }
    for (const [query, ids] of Object.entries(cases)) expect(await found(query), query).to.eql(ids)
  })

  it('creates one entity or a list, all or nothing', async () => {
    const one = await send('POST /people', { name: 'Eve', age: 50 })
    expect([one.status, one.body]).to.eql([201, { id: 5, name: 'Eve', age: 50, smokes: false }])
    expect([one.headers.get('location'), one.headers.get('etag')]).to.eql(['/api/people/5', '"0"'])
    const many = await send('POST /people?age>60', [
      { name: 'Fay', age: 60 },
      { name: 'Gus', age: 70 },
    ])
    expect([many.status, many.body]).to.eql([201, [{ id: 6, name: 'Gus', age: 70, smokes: false }]])
    await problem(send('POST /people?age>60', { name: 'Fay', age: 60 }), 422)
    await problem(send('POST /people', [{ name: 'Hal' }, { name: 'Ada' }]), 409)
    expect(await ages()).to.eql([10, 20, 30, 40, 50, 70])
    const keyHidden = await send('POST /pets', { owner_id: 1 })
    expect([keyHidden.body, keyHidden.headers.get('location')]).to.eql([{ owner_id: 1 }, null])
  })

  it('updates only the given fields of the given rows, by PATCH or PUT', async () => {
    const patched = await send('PATCH /people/1', { age: 11 })
    expect([patched.status, patched.body, patched.headers.get('etag')]).to.eql([
      200,
      { ...ada, age: 11 },
      '"1"',
    ])
    expect((await send('PUT /people/1', { smokes: true })).body).to.eql({ ...ada, age: 11, smokes: true })
    expect(idsOf((await send('PATCH /people/2,3,99?smokes=true', { age: null })).body)).to.eql([2])
    await problem(send('PATCH /people/99', { age: 1 }), 404)
    await problem(send('PATCH /people/3?smokes=true', { age: 1 }), 404)
    expect(await ages()).to.eql([11, null, 30, 40])
  })

  it('destroys the given rows, and returns them', async () => {
    const gone = await send('DELETE /people/1')
    expect([gone.status, gone.body, gone.headers.get('etag')]).to.eql([200, ada, null])
    expect(idsOf((await send('DELETE /people/2,3?smokes=true')).body)).to.eql([2])
    await problem(send('DELETE /people/1'), 404)
    expect(await ages()).to.eql([30, 40])
  })

  it('never takes a missing or empty key for every row', async () => {
    db.statements.length = 0
    for (const method of ['PUT', 'PATCH', 'DELETE']) {
      for (const path of ['/people', '/people/all', '/people?age>0'])
        await problem(send(`${method} ${path}`, { age: 1 }), 405, /needs keys/)
      for (const path of ['/people/', '/people/,', '/people/1,', '/people/,1', '/people/1,,2'])
        await problem(send(`${method} ${path}`, { age: 1 }), 400, /empty key/)
      await problem(send(`${method} /people/1,2?size=1`, { age: 1 }), 400, /"size"/)
    }
    await problem(send('GET /people/,'), 400, /empty key/)
    await problem(send('POST /people', []), 400, /empty array/)
    expect(db.statements).to.eql([])
  })

  it('has only the listed resources and verbs', async () => {
    for (const path of [
      '',
      '/',
      '/person',
      '/constructor',
      '/__proto__',
      '/people/1/pet',
      'x/people',
      '/../people',
    ])
      await problem(send(`GET ${path}`), 404)
    const allowed = {
      'GET /pets': 'POST',
      'DELETE /pets/1': 'PATCH, PUT',
      'POST /adults': 'GET, HEAD',
      'POST /people/all': 'GET, HEAD',
      'POST /people/1': 'GET, HEAD, PATCH, PUT, DELETE',
      'OPTIONS /people': 'GET, HEAD, POST',
    }
    for (const [line, methods] of Object.entries(allowed)) {
      const { status, headers } = await send(line)
      expect([status, headers.get('allow')], line).to.eql([405, methods])
    }
  })

  it('answers for a hidden column as for one that does not exist', async () => {
    const requests = [
      (name) => send(`GET /people?${name}^=h`),
      (name) => send(`GET /people?sort=-${name}`),
      (name) => send(`DELETE /people/1?${name}=hunter2`),
      (name) => send('POST /people', { name: 'Eve', [name]: 'x' }),
      (name) => send('PATCH /people/1', { [name]: 'x' }),
    ]
    for (const request of requests) {
      const { detail } = await problem(request('secret'), 400)
      await problem(request('terces'), 400).then((it) =>
        expect(it.detail).to.equal(detail.replace('secret', 'terces')),
      )
    }
    await problem(send('GET /people?team=1'), 400, /"team" is no column/)
    for (const field of ['id', 'version', '__proto__', '$transient'])
      await problem(send('PATCH /people/1', `{"${field}":1}`), 400, /cannot be written/)
    expect(await db.store.read('person', 1)).to.include({ secret: 'hunter2', version: 0 })
  })

  it('splits keys before decoding them, and gives each new row a path that finds it', async () => {
    for (const word of ['a,b', 'a', 'b', 'all', 'x/y?z', 'é +%']) {
      const location = (await send('POST /tags', { word })).headers.get('location')!
      expect((await send(`GET ${location.replace('/api', '')}`)).body).to.eql({ word, uses: null })
    }
    expect((await send('GET /tags/a,b')).body.map((row) => row.word)).to.eql(['a', 'b'])
    expect((await send('POST /tags', { word: '..' })).headers.get('location')).to.equal(null)
  })

  it('lets a body repeat its key, but not change it', async () => {
    await db.store.create('tag', [{ word: 'a' }, { word: 'b' }])
    expect((await send('PUT /tags/a', { word: 'a', uses: 2 })).body).to.eql({ word: 'a', uses: 2 })
    for (const path of ['/tags/b', '/tags/a,b']) {
      const { issues } = await problem(send(`PUT ${path}`, { word: 'a' }), 422)
      expect(issues).to.eql([{ index: 0, path: ['word'], message: 'A key cannot be changed.' }])
    }
  })

  it('writes under If-Match only at that version', async () => {
    const at = (tag: string, line = 'PATCH /people/1') => send(line, { age: 11 }, { 'if-match': tag })
    expect((await at('"0"')).headers.get('etag')).to.equal('"1"')
    for (const tag of ['"0"', 'W/"1"', '"01"', '""', '"7", "8"']) await problem(at(tag), 412)
    await problem(at('"0"', 'DELETE /people/1'), 412)
    await problem(at('1'), 400, /with its quotes/)
    await problem(at('"1"', 'PATCH /people/1,2'), 400, /one key/)
    await problem(at('"1"', 'PATCH /people/99'), 404)
    expect((await at('"0", "1"')).headers.get('etag')).to.equal('"2"')
    expect((await at('*')).headers.get('etag')).to.equal('"3"')
    expect((await at('"3"', 'DELETE /people/1')).status).to.equal(200)

    expect((await send('POST /tags', { word: 'a' })).headers.get('etag')).to.equal(null)
    await problem(send('DELETE /tags/a', undefined, { 'if-match': '"0"' }), 412)
  })

  it('refuses a write when another comes between its check of If-Match and the write itself', async () => {
    const overtaken = db.store.extend((store) => ({
      async update(...given) {
        await store.update('person', { id: 1, age: 12 })
        return store.update(...given)
      },
    }))
    await problem(serve(overtaken, { resources })('PATCH /people/1', { age: 11 }, { 'if-match': '"0"' }), 412)
    expect(await ages()).to.eql([12, 20, 30, 40])
  })

  it('keeps each request to the scope of its store', async () => {
    const storeFor = async ({ headers }: Request) =>
      headers.has('team')
        ? db.store.scope({ person: (eb) => eb('team', '=', Number(headers.get('team'))) })
        : Response.json('Who?', { status: 401 })
    const scoped = serve(storeFor, { resources })
    const as2 = (line: string, body?: object, more = {}) => scoped(line, body, { team: '2', ...more })
    expect(idsOf((await as2('GET /people')).body.items)).to.eql([4])
    expect(idsOf((await scoped('GET /people/1,4', undefined, { team: '1' })).body)).to.eql([1])
    const missing = await problem(as2('GET /people/99'), 404)
    expect(await problem(as2('GET /people/1'), 404)).to.eql(missing)
    expect(await problem(as2('PATCH /people/1', { age: 1 }, { 'if-match': '"7"' }), 404)).to.eql(missing)
    expect(await problem(as2('DELETE /people/1'), 404)).to.eql(missing)
    await problem(as2('PATCH /people/4', { team: 1 }), 404, /out of your scope/)
    await problem(as2('POST /people', { name: 'Eve' }), 404, /out of your scope/)
    expect(await scoped('DELETE /people/1')).to.include({ status: 401, body: 'Who?' })
    expect((await db.store.read('person')).map((row) => row.team)).to.eql([1, 1, 1, 2])
  })

  it('shows a computed field where it is listed, and does not filter by it', async () => {
    const computed = { shout: (row) => `${row.name}!`, leak: (row) => row.secret }
    const people = { ...resources.people, read: ['shout'] }
    const loud = serve(db.open({ tables: { person: { computed } } }), { resources: { people } })
    expect((await loud('GET /people?size=1')).body.items).to.eql([{ shout: 'Ada!' }])
    expect((await loud('PATCH /people/1', { name: 'Al' })).body).to.eql({ shout: 'Al!' })
    await problem(loud('GET /people?shout=Al!'), 400, /Those are: none/)
  })
})
