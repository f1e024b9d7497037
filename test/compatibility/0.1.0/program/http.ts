import assert from 'node:assert/strict'
import {
  createHandler,
  type HandlerOptions,
  parseQuery,
  type ParseQueryOptions,
  type ResourceOptions,
} from 'kysely-store/http'
import { z } from 'zod'
import type { Host } from '../../host.js'
import { type DB, schema } from '../generated/schema.js'
import { openSeeded, same } from '../support.js'

const people: ResourceOptions<DB, 'person'> = {
  table: 'person',
  verbs: ['create', 'read', 'update', 'destroy'],
  read: ['id', 'name', 'age'],
  write: ['name', 'age', 'email'],
}
const [ada, bob, cy] = [
  { id: 1, name: 'Ada', age: 36 },
  { id: 2, name: 'Bob', age: 50 },
  { id: 3, name: 'Cy', age: 9 },
]

/** Calls a handler with a line such as `GET /people`. No server is involved. */
const clientOf =
  (handle: (request: Request) => Promise<Response>) =>
  (line: string, body?: unknown, headers: Record<string, string> = {}) => {
    const [method, path] = line.split(' ')
    return handle(new Request(`http://127.0.0.1/api${path}`, { method, headers, body: JSON.stringify(body) }))
  }

async function answers(call: Promise<Response>, status: number, body: unknown) {
  const response = await call
  same<unknown>([response.status, await response.json()], [status, body])
  return response.headers
}

async function refuses(call: Promise<Response>, status: number, code: string) {
  const response = await call
  assert(response.headers.get('content-type')?.startsWith('application/problem+json'))
  const problem = z.object({ status: z.number(), code: z.string() }).parse(await response.json())
  same([response.status, problem], [status, { status, code }])
}

export async function routes(host: Host) {
  await using store = await openSeeded(host)
  const errors: string[] = []
  const options: HandlerOptions<DB> = {
    basePath: '/api',
    maxBodyBytes: 100,
    onError: (_, request) => errors.push(request.method),
    resources: { people },
  }
  const send = clientOf(createHandler(store, options))

  const page = {
    items: [ada, bob, cy],
    page: 0,
    size: 20,
    total: 3,
    totalPages: 1,
    hasNext: false,
    hasPrevious: false,
  }
  await answers(send('GET /people'), 200, page)
  await answers(send('GET /people/all'), 200, page)
  await answers(send('GET /people?age>10&sort=-age&page=1&size=1'), 200, {
    ...page,
    items: [ada],
    page: 1,
    size: 1,
    total: 2,
    totalPages: 2,
    hasPrevious: true,
  })
  same((await answers(send('GET /people/1'), 200, ada)).get('etag'), '"0"')
  await answers(send('GET /people/1,2,9'), 200, [ada, bob])
  const head = await send('HEAD /people/1')
  same([head.status, await head.text()], [200, ''])

  const di = { id: 4, name: 'Di', age: null }
  assert(
    (await answers(send('POST /people', { name: 'Di' }), 201, di)).get('location')?.endsWith('/api/people/4'),
  )
  const eve = { id: 5, name: 'Eve', age: null }
  await answers(send('POST /people', [{ name: 'Eve' }]), 201, [eve])
  await answers(send('PATCH /people/4', { age: 1 }, { 'if-match': '"0"' }), 200, { ...di, age: 1 })
  await answers(send('PUT /people/4', { age: 2 }), 200, { ...di, age: 2 })
  await answers(send('PATCH /people/4,5', { age: 3 }), 200, [
    { ...di, age: 3 },
    { ...eve, age: 3 },
  ])
  await answers(send('PUT /people/4,5', { age: null }), 200, [di, eve])
  await answers(send('DELETE /people/4'), 200, di)
  await answers(send('DELETE /people/2,3?age<18'), 200, [cy])

  await refuses(send('GET /people?smokes=true'), 400, 'INVALID_ARGUMENT')
  await refuses(send('GET /people/9'), 404, 'NOT_FOUND')
  await refuses(send('DELETE /people'), 405, 'METHOD_NOT_ALLOWED')
  await refuses(send('PATCH /people/2', { email: 'ada@example.com' }), 409, 'UNIQUE_VIOLATION')
  await refuses(send('DELETE /people/2', undefined, { 'if-match': '"7"' }), 412, 'STALE_ENTITY')
  await refuses(send('POST /people', { name: 'x'.repeat(100) }), 413, 'CONTENT_TOO_LARGE')
  await refuses(
    send('POST /people', { name: 'Di' }, { origin: 'http://127.0.0.1' }),
    415,
    'UNSUPPORTED_MEDIA_TYPE',
  )
  await refuses(send('PATCH /people/2', { age: 'old' }), 422, 'INVALID_VALUE')
  await store.close()
  await refuses(send('GET /people'), 503, 'UNAVAILABLE')
  same(errors, ['GET'])
}

export async function storeForEachRequestAndQueryStrings(host: Host) {
  await using store = await openSeeded(host)
  const handle = createHandler(
    async (request) => {
      const id = Number(request.headers.get('user'))
      return id ? store.scope({ person: (eb) => eb('id', '=', id) }) : new Response(null, { status: 401 })
    },
    { basePath: '/api', resources: { people } },
  )
  const send = clientOf(handle)
  same((await send('GET /people/1')).status, 401)
  await answers(send('GET /people/1,2', undefined, { user: '2' }), 200, [bob])

  const options: ParseQueryOptions<DB, 'person'> = { columns: ['name', 'age'] }
  const expected = {
    'age=36': [1],
    'age!=36': [2, 3],
    'age<36': [3],
    'age<=36': [1, 3],
    'age>36': [2],
    'age>=36': [1, 2],
    'name^=B': [2],
    'name*=d': [1],
    'sort=-age,name': [2, 1, 3],
  }
  for (const [text, ids] of Object.entries(expected))
    same(await store.ids('person', parseQuery(schema, 'person', text, options)), ids)
}
