// What history, scrolling and the caches cost: node features.js <server url> [part …]
import { deepStrictEqual } from 'node:assert'
import { sql } from 'kysely'
import { createStore } from 'kysely-store'
import { enableHistory } from 'kysely-store/migrate'
import pg from 'pg'
import {
  addPostgresItems,
  addSqliteItems,
  createPostgres,
  Database,
  item,
  itemTable,
  key,
  ROWS,
} from './data.js'
import { formatRatio, printTable, race } from './measure.js'

const [server, ...only] = process.argv.slice(2)
const MILLION = 1_000_000
const schema = { format: 1, tables: { item, kept: item } }

/** A store on tables with these numbers of rows. On PostgreSQL it has one connection, so that its caches can be counted. */
async function open(engine, sizes) {
  const ddl = (type) =>
    Object.keys(sizes)
      .map((table) => itemTable(table, type))
      .join('')
  if (engine === 'SQLite') {
    const database = new Database(':memory:').exec(ddl('integer'))
    for (const [table, size] of Object.entries(sizes)) addSqliteItems(database, 1, size, undefined, table)
    return {
      store: createStore({ schema, database }),
      settle: () => database.exec('analyze'),
      end: () => database.close(),
    }
  }
  const { url, pool } = await createPostgres(server, ddl('serial'))
  for (const [table, size] of Object.entries(sizes)) await addPostgresItems(pool, 1, size, table)
  const one = new pg.Pool({ connectionString: url, max: 1, idleTimeoutMillis: 0 })
  return {
    store: createStore({ schema, pool: one }),
    settle: () => pool.query('vacuum analyze'),
    end: () => Promise.all([pool.end(), one.end()]),
  }
}

const versus = async (base, other, input) =>
  formatRatio((await race({ base: { run: base }, other: { run: other } }, input)).other)

const PARTS = {
  async history(engine) {
    const { store, settle, end } = await open(engine, { item: ROWS, kept: ROWS })
    await enableHistory(store.db, 'kept')
    await settle()
    const changes = (n) =>
      Array.from({ length: 1000 }, (_, i) => ({
        id: key(n * 1000 + i),
        name: `Changed ${n} ${i}`,
        active: (n + i) % 2 === 0,
      }))
    const update = await versus(
      (rows) => store.update('item', rows),
      (rows) => store.update('kept', rows),
      changes,
    )

    const entries = async () =>
      (await sql`select count(*) as n from kysely_store_history_kept`.execute(store.db)).rows[0].n
    let middle
    while ((await entries()) < MILLION) {
      await store.db
        .updateTable('kept')
        .set((eb) => ({ rank: eb('rank', '+', 1) }))
        .execute()
      middle ??= { ...(await store.revisions({ limit: 1 }))[0], row: await store.read('kept', 7) }
    }
    await settle()
    const past = store.asOf(middle.revision)
    deepStrictEqual(await past.read('kept', 7), middle.row)
    const read = await versus(
      (id) => store.read('kept', id),
      (id) => past.read('kept', id),
      key,
    )
    await end()
    return {
      'update 1,000 with history, against without': update,
      'read by key through asOf, 1,000,000 entries, against plain': read,
    }
  },

  async scroll(engine) {
    const { store, settle, end } = await open(engine, { item: MILLION })
    await sql`create index item_order on item (rank desc, name, id)`.execute(store.db)
    await settle()
    const options = { query: (q) => q.orderBy('rank', 'desc').orderBy('name'), size: 20 }
    const second = (await store.scroll('item', options)).next
    let last
    for (let passed = 0; passed < MILLION - 20;) {
      const size = Math.min(10_000, MILLION - 20 - passed)
      last = (await store.scroll('item', { ...options, size, after: last, select: ['id'] })).next
      passed += size
    }
    const window = (after) => () => store.scroll('item', { ...options, after })
    deepStrictEqual((await window(last)()).next, null)
    // Early windows come first, as they do for a user: PostgreSQL chooses its plan by a statement's first five runs.
    for (let i = 0; i < 10; i++) await window(second)()
    const figures = {
      'scroll, last window of 1,000,000, against the second': await versus(
        window(second),
        window(last),
        () => {},
      ),
      'scroll, last window of 1,000,000, against the first': await versus(window(), window(last), () => {}),
    }
    await end()
    return figures
  },

  async caches(engine) {
    const { store, settle, end } = await open(engine, { item: 1000 })
    await settle()
    const heap = () => (globalThis.gc(), process.memoryUsage().heapUsed / 2 ** 20)
    const run = async (from, to) => {
      for (let n = from; n < to; n++) {
        // A limit is part of a kept statement's text. Twice, so that a shape is one that a cache would want.
        const own = (q) => (n % 2 ? q.limit(n) : q.where(sql.raw(`rank <> ${-1 - n}`)))
        for (const id of [1, 2]) await store.read('item', (q) => own(q.where('id', '=', id)))
      }
    }
    await run(0, 10_000)
    const before = heap()
    await run(10_000, 100_000)
    const grown = `${(heap() - before).toFixed(1)} MB`
    const kept =
      engine === 'SQLite'
        ? ''
        : (await sql`select count(*) as n from pg_prepared_statements`.execute(store.db)).rows[0].n
    await end()
    return {
      'heap growth from 10,000 to 100,000 query shapes': grown,
      'statements then prepared on the server': kept,
    }
  },

  async skew(engine) {
    const { store, settle, end } = await open(engine, { item: ROWS * 3 })
    await sql`update item set rank = case when id % 30000 = 0 then id else 0 end`.execute(store.db)
    await settle()
    // The common value wants a scan in key order, and a rare one the index. One plan for both is slow for one of them.
    const find = (rank) => store.read('item', (q) => q.where('rank', '=', rank).orderBy('id').limit(20))
    const fixed = (rank) =>
      store.read('item', (q) =>
        q
          .where(sql`rank = ${sql.lit(rank)}`)
          .orderBy('id')
          .limit(20),
      )
    for (let i = 0; i < 1000; i++) await find(0)
    const rare = await versus(
      () => fixed(30_000),
      () => find(30_000),
      () => {},
    )
    await end()
    return { 'a rare value after 1,000 reads of the common one, against its own plan': rare }
  },
}

const rows = new Map()
for (const [name, part] of Object.entries(PARTS)) {
  for (const engine of only.length === 0 || only.includes(name) ? ['SQLite', 'PostgreSQL'] : []) {
    for (const [title, figure] of Object.entries(await part(engine)))
      rows.set(title, [...(rows.get(title) ?? [title]), figure])
  }
}
printTable(['', 'SQLite', 'PostgreSQL'], [...rows.values()])
