// The store beside the bare driver and its peers: node peers.js <server url> [job …]
import { deepStrictEqual } from 'node:assert'
import { writeFileSync } from 'node:fs'
import { chart } from './chart.js'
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
  modern,
  music,
  ROWS,
} from './data.js'
import { formatRatio, printTable, race } from './measure.js'

const [server, ...only] = process.argv.slice(2)
const thousand = (each) => Array.from({ length: 1000 }, (_, i) => each(i))
const key = (n) => 1 + ((n * 48_271) % ROWS)
const SPARE = [ROWS + 1, ROWS + 1000]

/** `sorted` says that the order of the result is not part of the job. */
const JOBS = [
  { title: 'read by key', call: 'one', input: key },
  { title: 'read 1,000 keys', call: 'many', input: (n) => thousand((i) => key(n * 1000 + i)), sorted: true },
  { title: 'query, 20 rows', call: 'query', input: (n) => key(n) % 1000 },
  { title: 'page with total', call: 'page', input: (n) => key(n) % 1000 },
  { title: 'artists, albums, tracks', call: 'music', input: () => {}, skip: !music },
  { title: '32 callers', call: 'crowd', input: (n) => n },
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

const PEERS = {
  driver: [driver],
  'kysely-store': [store],
  Kysely: [kysely],
  Drizzle: [drizzle, false],
  'Drizzle, prepared': [drizzle, true],
  ...(modern && { MikroORM: [await import('./contenders/mikro-orm.js')] }),
}
const chosen = Object.entries(PEERS).slice(0, Number(process.env.BENCH_PEERS ?? Infinity))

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
  const caller = async (n) => {
    const rows = []
    for (let i = 0; i < 10; i++) rows.push(await jobs.one(key(n * 10 + i)))
    return rows
  }
  return {
    ...jobs,
    crowd: async (n) => (await Promise.all(Array.from({ length: 32 }, (_, i) => caller(n * 32 + i)))).flat(),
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

const results = {}
for (const engine of (process.env.BENCH_ENGINES ?? 'SQLite,PostgreSQL').split(',')) {
  const shared = engine === 'SQLite' ? undefined : await fillPostgres(server)
  const contenders = []
  for (const [name, peer] of chosen)
    contenders.push([name, await (shared ? onPostgres(peer, shared) : onSqlite(peer))])

  const raced = (results[engine] = {})
  for (const job of JOBS.filter(({ call, skip }) => !skip && (only.length === 0 || only.includes(call)))) {
    const able = contenders.filter(([, jobs]) => jobs[job.call])
    if (able.length === 0) continue
    const expected = await resultOf(job, able[0][1])
    for (const [name, jobs] of able)
      deepStrictEqual(await resultOf(job, jobs), expected, `${name} gives other rows: ${job.title}`)
    const lanes = able.map(([name, jobs]) => [
      name,
      { run: jobs[job.call], before: jobs[job.before], after: jobs[job.after] },
    ])
    raced[job.title] = await race(Object.fromEntries(lanes), job.input)
    await shared?.pool.query('vacuum analyze')
  }

  const names = chosen.slice(1).map(([name]) => name)
  console.log(`${engine}: time as a multiple of the driver's, median (quartiles)\n`)
  printTable(
    ['Job', 'Driver, µs', ...names],
    Object.entries(raced).map(([title, it]) => [
      title,
      Number(it.driver.micros.toPrecision(3)),
      ...names.map((name) => (it[name] ? formatRatio(it[name]) : '')),
    ]),
  )
  for (const [, jobs] of contenders) await jobs.close?.()
  await shared?.pool.end()
}
if (process.env.BENCH_CHART) writeFileSync(process.env.BENCH_CHART, chart(results))
