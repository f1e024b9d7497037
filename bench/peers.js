// The store beside the bare driver and its peers: node peers.js <server url> [job …]
import { choose, compare, crowd, engines, server } from './compare.js'
import * as driver from './contenders/driver.js'
import * as drizzle from './contenders/drizzle.js'
import * as kysely from './contenders/kysely.js'
import * as store from './contenders/store.js'
import {
  addPostgresItems,
  addSqliteItems,
  Database,
  fillPostgres,
  fillSqlite,
  itemAt,
  key,
  modern,
  music,
  ROWS,
} from './data.js'

const thousand = (each) => Array.from({ length: 1000 }, (_, i) => each(i))
const SPARE = [ROWS + 1, ROWS + 1000]

/** `sorted` says that the order of the result is not part of the job. */
const JOBS = [
  { title: 'read by key', call: 'one', input: key },
  { title: 'read 1,000 keys', call: 'many', input: (n) => thousand((i) => key(n * 1000 + i)), sorted: true },
  { title: 'query, 20 rows', call: 'query', input: (n) => key(n) % 1000 },
  { title: 'page with total', call: 'page', input: (n) => key(n) % 1000 },
  { title: 'artists, albums, tracks', call: 'music', input: () => {}, skip: !music },
  { title: '64 callers', call: 'crowd', input: (n) => n },
  { title: 'create 1,000', call: 'create', input: (n) => thousand((i) => itemAt(n + i)), after: 'trim' },
  {
    title: 'destroy 1,000',
    call: 'destroy',
    input: () => thousand((i) => SPARE[0] + i),
    before: 'refill',
    sorted: true,
  },
  {
    title: 'update 1,000',
    call: 'update',
    input: (n) =>
      thousand((i) => ({ id: key(n * 1000 + i), name: `Changed ${n} ${i}`, active: (n + i) % 2 === 0 })),
    sorted: true,
  },
]

const PEERS = choose({
  driver: [driver],
  'kysely-store': [store],
  Kysely: [kysely],
  Drizzle: [drizzle, false],
  'Drizzle, prepared': [drizzle, true],
  ...(modern && { MikroORM: [await import('./contenders/mikro-orm.js')] }),
})

/** On SQLite each contender has a database of its own, in memory. */
async function onSqlite([module, prepared]) {
  const fill = (database) => fillSqlite(database, module.time)
  const own = await module.open?.(fill)
  const database = own?.database ?? fill(new Database(':memory:'))
  return {
    ...(own?.jobs ?? (await module.sqlite(database, prepared))),
    trim: () => database.exec(`delete from item where id > ${ROWS}`),
    refill: () => addSqliteItems(database, ...SPARE, module.time),
  }
}

async function onPostgres([module, prepared], { url, pool }) {
  const jobs = await module.postgres(url, prepared)
  return {
    ...jobs,
    crowd: crowd(jobs.one, key),
    trim: () => pool.query(`delete from item where id > ${ROWS}`),
    refill: () => addPostgresItems(pool, ...SPARE),
  }
}

/** Every contender must return the floor's rows. */
async function resultOf(job, jobs) {
  await jobs[job.before]?.()
  const result = await jobs[job.call](job.input(1_000_000))
  await jobs[job.after]?.()
  let rows = [result.items ?? result].flat().map((row) => ({ ...(jobs.plain?.(row) ?? row) }))
  if (job.call === 'create') rows = rows.map((row) => ({ ...row, id: typeof row.id }))
  return { rows: job.sorted ? rows.sort((a, b) => a.id - b.id) : rows, total: result.total }
}

for (const engine of engines) {
  const shared = engine === 'SQLite' ? undefined : await fillPostgres(server)
  const contenders = []
  for (const [name, peer] of PEERS)
    contenders.push([name, await (shared ? onPostgres(peer, shared) : onSqlite(peer))])
  const settle = () => shared?.pool.query('vacuum analyze')
  await compare({ part: 'peers', engine, jobs: JOBS, contenders, resultOf, settle, seconds: 8 })
  await shared?.pool.end()
}
