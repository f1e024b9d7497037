// The application's jobs, and how contenders are set up and checked for them.
import { copyFileSync, mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { choose, compare, crowd } from '../compare.js'
import { key, ROWS } from '../data.js'
import { customerOf, fillSqlite, isDeleted, openSqlite, STATUSES, tenantOf, TENANTS } from './data.js'
import * as driver from './driver.js'
import * as drizzle from './drizzle.js'
import * as kysely from './kysely.js'
import * as store from './store.js'

const PEERS = choose({ driver, 'kysely-store': store, Kysely: kysely, 'Drizzle, prepared': drizzle })

/** The arguments of every job, for a request about one invoice. */
function requestFor(id, n) {
  const [tenant, customer] = [tenantOf(id), customerOf(id)]
  const [status, total] = [STATUSES[n % STATUSES.length], n % 100_000]
  return {
    tenant,
    id,
    customer,
    status,
    total,
    ids: [0, 1, 2, 3, 4].map((i) => 1 + ((id - 1 + i * 137 * TENANTS) % ROWS)),
    email: `customer${customer}@example.com`,
    values: { tenant_id: tenant, customer_id: customer, number: `INV-${id}`, status: 'open', total },
  }
}

/** Consecutive requests come from different tenants, and name a live invoice. */
const liveKey = (n) => (isDeleted(key(n)) ? key(n) - 1 : key(n))
const request = (n) => requestFor(liveKey(n), n)
const keyRequest = (n) => ({ tenant: tenantOf(liveKey(n)), id: liveKey(n) })

// The first invoices include deleted ones, and ones with a deleted customer or line.
const SAMPLE = Array.from({ length: 25 }, (_, i) => requestFor(i + 1, i))
const WITH_INTRUDER = [...SAMPLE, { ...SAMPLE[0], tenant: 2 }]
const LIVE = SAMPLE.filter(({ id }) => !isDeleted(id))

const JOBS = [
  { title: 'scoped read by key', call: 'one', input: keyRequest },
  { title: 'read by key, tenant', call: 'tenant', input: keyRequest },
  { title: 'scoped list of 20', call: 'list' },
  { title: 'in, five values', call: 'in' },
  { title: 'a join', call: 'join' },
  { title: 'row with two relations', call: 'relations' },
  { title: 'a sum through store.db', call: 'sum' },
  // Writes follow the reads, as they leave each contender's SQLite file different.
  { title: 'scoped update', call: 'update', writes: true },
  { title: 'save by a unique key', call: 'save', writes: true, samples: LIVE },
  { title: '64 scoped callers', call: 'crowd', input: (n) => n, samples: [0] },
].map((job) => ({ input: request, samples: WITH_INTRUDER, ...job }))

/** The store's update throws for a hidden row, where the others return nothing. */
function ignoreMissing(error) {
  if (error.code !== 'NOT_FOUND') throw error
}

/** A write starts from the same rows for every contender. Of its `updated_at`, only that it is new can be compared. */
async function resultOf({ call, samples, writes }, calls) {
  if (writes)
    await calls.execute(
      `update invoice set version = 0, updated_at = created_at where id <= ${SAMPLE.length}`,
    )
  const start = new Date()
  const results = []
  for (const input of samples) {
    const result = await calls[call](input).catch(ignoreMissing)
    results.push(writes && result ? { ...result, updated_at: result.updated_at >= start } : result)
  }
  return results
}

/** Only the store has a second way to read by key. */
const complete = (calls, more) => ({ tenant: calls.one, ...calls, ...more })

/** Each contender gets its own copy of the file. */
export async function compareOnSqlite(options) {
  const folder = mkdtempSync(join(tmpdir(), 'kysely-store-bench-'))
  const databases = []
  try {
    fillSqlite(join(folder, 'filled.db'))
    const contenders = []
    for (const [name, peer] of PEERS) {
      const path = join(folder, `${databases.length}.db`)
      copyFileSync(join(folder, 'filled.db'), path)
      const database = openSqlite(path)
      databases.push(database)
      contenders.push([name, complete(await peer.sqlite(database), { execute: (sql) => database.exec(sql) })])
    }
    await compare({ ...options, engine: 'SQLite', jobs: JOBS, contenders, resultOf })
  } finally {
    for (const database of databases) database.close()
    rmSync(folder, { recursive: true })
  }
}

/** The contenders connect to `url`. `pool` is for the work between jobs. */
export async function compareOnPostgres({ url, pool }, options) {
  const contenders = []
  for (const [name, peer] of PEERS) {
    const calls = await peer.postgres(url)
    const execute = (sql) => pool.query(sql)
    contenders.push([name, complete(calls, { crowd: crowd(calls.one, keyRequest), execute })])
  }
  const settle = () => pool.query('vacuum invoice')
  await compare({ ...options, engine: 'PostgreSQL', jobs: JOBS, contenders, resultOf, settle })
  await pool.end()
}
