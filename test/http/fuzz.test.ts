import { expect } from 'chai'
import fc from 'fast-check'
import { InvalidArgumentError } from '../../src/index.js'
import { onBothEngines } from '../support/databases.js'
import { withStore } from '../support/stores.js'
import { config, ddl, fields, samples, wire } from './samples.js'
import { withServer } from './server.js'

const seed = Number(process.env.FUZZ_SEED ?? 20_260_131)
const numRuns = Number(process.env.FUZZ_RUNS ?? 600)

const mostly = <T>(usual: fc.Arbitrary<T>, odd: fc.Arbitrary<T>, weight = 5) =>
  fc.oneof({ arbitrary: usual, weight }, odd)
const oneOf = <T>(...values: T[]) => fc.constantFrom(...values)

const EDGES = [
  ...[
    '',
    '0',
    '-0',
    '1',
    '2147483648',
    '9007199254740992',
    '-9223372036854775808',
    '1e308',
    '1e-400',
    '1e9999',
  ],
  ...['0.1234567890123456789', 'Infinity', 'NaN', 'null', 'false', 'down', '0001-01-01', '24:00', 'AA=='],
  ...[
    '9999-12-31T23:59:59-23:59',
    '%',
    '_',
    '\\',
    '[',
    "'",
    '"',
    '\0',
    '?',
    '$1',
    "' or 1=1 --",
    'x'.repeat(300),
  ],
]
const text = fc.oneof(oneOf(...EDGES), fc.string({ unit: 'binary', maxLength: 6 }), fc.double().map(String))
const oddName = fc.oneof(
  oneOf('classified', 'version', 'id', 'sample.id', '__proto__', 'constructor', '*'),
  text,
)
const name = mostly(oneOf(...fields), oddName, 12)

const condition = name.chain((field) =>
  fc
    .tuple(
      mostly(oneOf('=', '!=', '<', '<=', '>', '>='), oneOf('^=', '*=', '', '==', '<>')),
      mostly(fc.constant(String(wire[field])), text, 2),
    )
    .map(([operator, value]) => encodeURIComponent(field + operator + value)),
)
const part = fc.oneof(
  { arbitrary: condition, weight: 10 },
  {
    arbitrary: fc.tuple(oneOf('', '-'), name).map((it) => `sort=${encodeURIComponent(it.join(''))}`),
    weight: 3,
  },
  fc
    .tuple(oneOf('page=', 'size='), mostly(oneOf('1', '3'), text.map(encodeURIComponent), 1))
    .map((it) => it.join('')),
  fc.string({ unit: oneOf(...'%=&<>!^*+,-a1'), maxLength: 6 }),
)

const json = fc.oneof(
  text,
  fc.jsonValue({ maxDepth: 2, stringUnit: 'binary' }),
  oneOf<unknown>(null, '\ud800', 2 ** 31, 2 ** 53, 1e308, 5e-324, { kind: 'RawNode', sqlFragments: ['1'] }),
)
const entity = fc
  .array(
    name.chain((field) => mostly(fc.constant(wire[field] ?? 1), json, 2).map((value) => [field, value])),
    { maxLength: 3 },
  )
  .map(Object.fromEntries)
const body = mostly(
  mostly<unknown>(entity, fc.oneof(fc.array(entity, { maxLength: 3 }), json)).map((it) => JSON.stringify(it)),
  text,
  12,
)

const key = mostly(fc.integer({ min: 1, max: 9 }).map(String), fc.oneof(text, oneOf('all', '', '01')), 10)
const request = fc.record({
  method: oneOf('GET', 'GET', 'POST', 'PATCH', 'PUT', 'DELETE'),
  keys: fc.array(key, { minLength: 1, maxLength: 3 }),
  keyless: mostly(fc.constant(false), fc.constant(true), 8),
  query: fc.array(part, { maxLength: 2 }).map((parts) => parts.join('&')),
  body,
  tag: mostly(fc.constant(undefined), oneOf('"0"', '"1"', '*', 'W/"0"', '0', '"1e99"')),
})

onBothEngines(`fuzzing with seed ${seed}`, (engine) => {
  const db = withStore(engine, ddl, { config })
  const serve = withServer()
  const fill = (ids: number[]) =>
    db.store.create(
      'sample',
      ids.map((id) => ({
        id,
        count: id % 3 || null,
        title: `t${id}`,
        flag: id % 2 === 0,
        at: new Date(id),
        price: id,
      })),
    )
  const IDS = [1, 2, 3, 4, 5, 6, 7, 8]
  beforeEach(() => fill(IDS))

  it('never yields a 500, a hidden column, or a change outside the keys of the request', async () => {
    const send = serve(db.store, { resources: { samples } })
    const seen = new Set<string>()
    let before = await db.store.read('sample')
    for (const it of fc.sample(request, { seed, numRuns })) {
      const { method, query, tag } = it
      const keyless = method === 'GET' ? it.keys.length === 3 : it.keyless !== (method === 'POST')
      const keys = keyless ? [] : it.keys
      const line = `${method} /samples${keyless ? '' : `/${keys.map(encodeURIComponent)}`}?${query}`
      const sent = method === 'GET' ? undefined : it.body
      const answer = await send(line, sent, tag ? { 'if-match': tag } : {})
      const label = `${line} ${sent}`
      seen.add(`${method} ${answer.status}`)

      expect(answer.status, `${label}: ${send.errors[0]}`).to.be.below(500)
      expect(answer.text, label).not.to.contain('hunter2')
      if (!label.includes('classified')) expect(answer.text, label).not.to.contain('classified')
      const rows = answer.status < 300 ? [answer.body.items ?? answer.body].flat() : []
      for (const row of rows) expect(row, label).to.have.all.keys(samples.read)

      const reported = method === 'GET' ? [] : rows.map((row) => row.id)
      const allowed = method === 'POST' ? reported.filter((id) => id > 8) : keys.map(Number)
      expect(allowed, label).to.include.members(reported)
      const after = await db.store.read('sample')
      const others = (all) => all.filter((row) => !reported.includes(row.id))
      expect(others(after), label).to.eql(others(before))
      for (const row of after) expect(row.classified, label).to.equal('hunter2')

      if (reported.length === 0) continue
      if (method === 'POST') await db.store.destroy('sample', reported)
      if (method === 'DELETE') await fill(reported)
      before = await db.store.read('sample')
    }
    // Requests that were all malformed would prove nothing.
    const reached = [
      'GET 200',
      'GET 400',
      'GET 404',
      'POST 201',
      'POST 422',
      'PATCH 200',
      'DELETE 200',
      'DELETE 405',
    ]
    expect([...seen]).to.include.members(reached)
  }).timeout(Math.max(120_000, numRuns * 100))

  it('refuses each damaged cursor as an invalid argument, for routes that scroll', async () => {
    const query = (q) => q.orderBy('count', 'desc').orderBy('at').orderBy('price')
    const { next } = await db.store.scroll('sample', { query, size: 3 })
    const damaged = fc
      .tuple(fc.nat(next.length), fc.nat(3), fc.oneof(text, fc.base64String({ maxLength: 4 })))
      .map(([at, cut, added]) => next.slice(0, at) + added + next.slice(at + cut))
      .filter((cursor) => cursor !== next)
    for (const after of fc.sample(damaged, { seed, numRuns })) {
      const outcome = await db.store.scroll('sample', { query, after }).catch((error) => error)
      expect(outcome, after).to.be.instanceOf(InvalidArgumentError)
    }
  })
})
