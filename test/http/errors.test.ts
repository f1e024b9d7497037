import { expect } from 'chai'
import { z } from 'zod'
import { createHandler } from '../../src/http/index.js'
import * as lib from '../../src/index.js'
import { onBothEngines } from '../support/databases.js'
import { rejection } from '../support/stores.js'
import { resources, withPeople } from './people.js'
import { problem, withServer, type Send } from './server.js'

onBothEngines('errors over HTTP', (engine) => {
  const db = withPeople(engine)
  const serve = withServer()
  let send: Send
  beforeEach(() => void (send = serve(db.store, { resources })))
  const withOptions = (person: object) => serve(db.open({ tables: { person } }), { resources })

  it('names the bad parameter and what it takes, without asking the database', async () => {
    db.statements.length = 0
    const cases = {
      '?age>old': /"age" takes a whole number/,
      '?age=1.5': /"age" takes a whole number/,
      '?age=9007199254740992': /"age" takes a whole number/,
      '?age=': /"age" takes a whole number/,
      '?smokes=1': /"smokes" takes true or false/,
      '?name=%00': /"name" takes text .* no NUL/,
      '?age^=1': /"age" is no free text/,
      '?age': /"age" has no operator/,
      '?name=%ff': /"name=%ff" is not percent-encoded/,
      '?page=-1': /"page" takes a whole number from 0/,
      '?page>1': /"page" .* only the operator =/,
      '?size=0': /"size" takes a whole number from 1 to 1,000/,
      '?size=1&size=2': /"size" stands once/,
      '?sort=': /"sort", "" is no column/,
      '?sort=age,-age': /"sort" has "age" twice/,
      '/seven': /key "seven" .* a whole number/,
      '/%ff': /key in the path is not percent-encoded/,
    }
    for (const [rest, detail] of Object.entries(cases)) await problem(send(`GET /people${rest}`), 400, detail)
    for (const body of ['', '{', Buffer.from('{"name":"\xff"}', 'latin1'), undefined])
      await problem(send('POST /people', body), 400, /not JSON/)
    for (const body of ['null', '7', '[[]]'])
      await problem(send('POST /people', body), 400, /takes an object/)
    await problem(send('PATCH /people/1', [{ age: 1 }]), 400, /takes an object/)
    expect(db.statements).to.eql([])
  })

  it('takes a request at each limit, and refuses one past it', async () => {
    const limits: [number, (count: number) => ReturnType<Send>, RegExp][] = [
      [1000, (n) => send(`GET /people/${Array(n).fill(1)}`), /1,000 keys/],
      [1000, (n) => send(`GET /people?size=${n}`), /to 1,000/],
      [32, (n) => send(`GET /people?${'age>1&'.repeat(n)}`), /32 conditions/],
      [8192, (n) => send(`GET /people?${'name*='.padEnd(n, '*')}`), /8,192 characters/],
    ]
    for (const [limit, request, detail] of limits) {
      expect((await request(limit)).status).to.equal(200)
      await problem(request(limit + 1), 400, detail)
    }
    const nested = (depth: number) => `{"age":${'['.repeat(depth - 1)}${']'.repeat(depth - 1)}}`
    await problem(send('PATCH /people/1', nested(32)), 422)
    for (const depth of [33, 400_000]) await problem(send('PATCH /people/1', nested(depth)), 400, /32 levels/)
  })

  it('refuses a body over the limit, whether or not it says its length', async () => {
    const body = (length: number) => '{"age":11}'.padEnd(length)
    expect((await send('PATCH /people/1', body(1_048_576))).status).to.equal(200)
    await problem(send('PATCH /people/1', body(1_048_577)), 413, /1,048,576 bytes/)
    const small = serve(db.store, { resources, maxBodyBytes: 20 })
    expect((await small('PATCH /people/1', new Blob([body(20)]).stream())).status).to.equal(200)
    await problem(small('PATCH /people/1', new Blob([body(21)]).stream()), 413, /20 bytes/)
  })

  it('does not wait for the end of an endless body, and blames the client for a broken one', async () => {
    const handle = createHandler(db.store, { resources })
    const post = async (pull: (controller: ReadableStreamDefaultController) => void) => {
      const init = { method: 'POST', body: new ReadableStream({ pull }), duplex: 'half' }
      return (await handle(new Request('http://localhost/people', init))).status
    }
    expect(await post((controller) => controller.enqueue(new Uint8Array(65_536)))).to.equal(413)
    expect(await post((controller) => controller.error(new Error('reset')))).to.equal(400)
  })

  it('takes only JSON from a browser, so that a form on another site cannot write', async () => {
    const post = (name: string, headers) => send('POST /people', { name }, headers)
    const origin = 'http://localhost'
    await problem(post('Eve', { origin, 'content-type': 'text/plain; application/json' }), 415)
    expect(
      (await post('Eve', { origin, 'content-type': 'application/json; charset=utf-8' })).status,
    ).to.equal(201)
    expect((await post('Fay', { 'content-type': 'text/plain' })).status).to.equal(201)
  })

  it('answers 409 for a constraint, and names neither it nor a hidden column', async () => {
    await db.store.create('pet', { owner_id: 2 })
    const cases: [string, object | undefined, string, string[]][] = [
      ['POST /people', { name: 'Ada' }, 'UNIQUE_VIOLATION', ['name']],
      ['PATCH /people/1', { age: 20 }, 'UNIQUE_VIOLATION', ['age']],
      ['POST /people', { age: 1 }, 'NOT_NULL_VIOLATION', ['name']],
      ['PATCH /people/1', { age: -1 }, 'CHECK_VIOLATION', []],
      ['POST /pets', { owner_id: 99 }, 'FOREIGN_KEY_VIOLATION', []],
      ['DELETE /people/1,2', undefined, 'FOREIGN_KEY_VIOLATION', []],
    ]
    for (const [line, body, code, columns] of cases) {
      const details = await problem(send(line, body), 409)
      expect(details).to.deep.include({ code, columns })
      expect(JSON.stringify(details)).not.to.match(/secret|person|sane_age/)
    }
  })

  it('answers 422 with each field that does not fit', async () => {
    const { issues } = await problem(send('POST /people', [{ name: 'Eve', age: '5' }, { smokes: null }]), 422)
    expect(issues).to.eql([
      { index: 0, path: ['age'], message: 'Expected a whole number.' },
      { index: 1, path: ['smokes'], message: 'Expected true or false.' },
    ])
    expect((await problem(send('POST /people', Array(500).fill({ age: 'x' })), 422)).issues).to.have.length(
      100,
    )
    const long = await problem(send('POST /people', { name: 'x'.repeat(21) }), 422, /at most 20 characters/)
    expect(long.columns).to.eql(['name'])
    await problem(send('PATCH /people/1', { age: 2 ** 31 }), 422)
  })

  it('passes on the issues of validation, but for those of hidden columns', async () => {
    const create = z.object({ name: z.string().min(2, 'Too short.'), secret: z.string('Wants a secret.') })
    const details = await problem(withOptions({ validate: { create } })('POST /people', { name: 'E' }), 422)
    expect(details.issues).to.eql([{ index: 0, path: ['name'], message: 'Too short.' }])
    expect(JSON.stringify(details)).not.to.contain('secret')
  })

  it('shows nothing of a failure on the server, and gives it to onError', async () => {
    const blank = {
      ...{ type: 'about:blank', title: 'Internal Server Error', status: 500 },
      ...{ detail: 'The server could not do this.', code: 'INTERNAL' },
    }
    const fails = async (server: Send, line: string, Class: unknown, body?: object) => {
      expect(await problem(server(line, body), 500)).to.eql(blank)
      expect(server.errors.pop()).to.be.instanceOf(Class)
    }
    await fails(withOptions({ beforeUpdate: () => JSON.parse('{') }), 'PUT /people/1', SyntaxError, {})
    await fails(
      withOptions({ beforeUpdate: () => ({ secret: 5 }) }),
      'PUT /people/1',
      lib.InvalidValueError,
      {},
    )
    const nothing = () => undefined
    await fails(serve(nothing, { resources }), 'GET /people', lib.InvalidArgumentError)
    await engine.run(db.url, 'drop table tag')
    await fails(send, 'GET /tags', lib.SchemaMismatchError)
    await engine.run(
      db.url,
      "create table tag (word text primary key, uses text); insert into tag values ('a', 'x')",
    )
    await fails(send, 'GET /tags/a', lib.InvalidValueError)
  })

  it('answers 503 while the database is away, even if onError fails', async () => {
    await db.store.close()
    const { status, headers } = await serve(db.store, { resources, onError: () => JSON.parse('{') })(
      'GET /people',
    )
    expect([status, headers.get('retry-after')]).to.eql([503, '1'])
  })

  it('answers 405 for a write to a store that only reads', async () => {
    const handle = createHandler(db.store, { resources })
    let response: Response | undefined
    const remove = async () =>
      (response = await handle(new Request('http://localhost/people/1', { method: 'DELETE' })))
    await rejection(db.store.transaction(remove, { readOnly: true }), lib.TransactionAbortedError)
    expect([response?.status, response?.headers.get('allow')]).to.eql([405, 'GET, HEAD'])
  })

  it('refuses options that do not fit, at once', () => {
    const listing = (changes: object) => ({ resources: { people: { ...resources.people, ...changes } } })
    const cases: [object, RegExp][] = [
      [{}, /needs `resources`/],
      [{ resources, basePath: 'api' }, /starts with a slash/],
      [{ resources, maxBodyBytes: 0 }, /`maxBodyBytes`/],
      [{ resources, onError: true }, /`onError`/],
      [{ resources, limit: 1 }, /no option "limit"/],
      [{ resources: { 'a/b': resources.people } }, /one segment/],
      [listing({ table: 'people' }), /no table "people"/],
      [listing({ table: 'grade' }), /one-column key/],
      [listing({ table: 'adult' }), /is a view/],
      [listing({ verbs: ['delete'] }), /verbs takes any of/],
      [listing({ read: undefined }), /read takes an array/],
      [listing({ read: ['agee'] }), /no field "agee"/],
      [listing({ write: ['version'] }), /"version" in `write`/],
    ]
    for (const [options, message] of cases) expect(() => createHandler(db.store, options)).to.throw(message)
    expect(() => createHandler(db.store.repository('person'), { resources })).to.throw(/no store/)
  })
})
