import { expect } from 'chai'
import pg from 'pg'
import { createStore } from '../../src/index.js'
import { pooled, postgres, setUp, type TestEngine } from './databases.js'
import { type PostgresServer, startPostgres } from './postgres.js'
import { type Fixture, pause, tables } from './stores.js'

/* eslint-disable @typescript-eslint/no-explicit-any -- these schemas exist only at run time */

/** A promise that the test resolves, to order events without guessing at times. */
export function gate<T = void>(): Promise<T> & { open(value: T): void } {
  let open!: (value: T) => void
  const opened = new Promise<T>((resolve) => (open = resolve))
  return Object.assign(opened, { open })
}

/** Polls for a state that sends no event. The test's timeout ends it. */
export async function until(holds: () => unknown): Promise<void> {
  while (!(await holds())) await pause()
}

/** The rows of one statement, through the bare driver. */
export async function ask(url: string, text: string): Promise<any[]> {
  const client = new pg.Client({ connectionString: url })
  await client.connect()
  return client
    .query(text)
    .then(({ rows }) => rows)
    .finally(() => client.end())
}

/** The other sessions in a PostgreSQL database that meet a condition on `pg_stat_activity`. */
export const sessions = (condition = 'true'): string =>
  `from pg_stat_activity where datname = current_database() and backend_type = 'client backend'
   and pid <> pg_backend_pid() and ${condition}`

/** Until a call waits for a row's lock. On SQLite it has its place in the queue as soon as it is made. */
export async function untilBlocked(engine: TestEngine, url: string): Promise<void> {
  if (engine.name === 'sqlite') return
  await until(async () => (await ask(url, `select ${sessions("wait_event_type = 'Lock'")}`)).length > 0)
}

/** Opens a transaction, runs `work` in it, and keeps it open until the returned function commits it. */
export async function holding(store: any, work: (tx: any) => unknown): Promise<() => Promise<void>> {
  const [worked, end] = [gate(), gate()]
  const done = store.transaction(async (tx) => {
    await work(tx)
    worked.open()
    await end
  })
  await Promise.race([worked, done])
  return () => (end.open(), done)
}

export const ddl = tables({
  item: { id: 'serial primary key', name: 'text not null unique', size: 'integer check (size >= 0)' },
  part: { id: 'serial primary key', item_id: 'integer references item (id)' },
  promise: {
    id: 'serial primary key',
    item_id: 'integer references item (id) deferrable initially deferred',
  },
  counter: { id: 'integer primary key', n: 'integer not null' },
  job: { id: 'integer primary key', worker: 'integer' },
})

export interface Workshop extends Fixture {
  /** The names of the committed items, in the order of their creation. */
  names(): Promise<string[]>
  /** A pg pool on the database. The test fails if it leaves a connection taken. */
  pool(options?: pg.PoolConfig): pg.Pool
}

/** Gives each test empty tables, counters 1 and 2 at zero, and a store. One database serves the whole suite. */
export function withWorkshop(engine: TestEngine): Workshop {
  const stores: any[] = []
  const pools: pg.Pool[] = []
  const fixture = {
    open(more = {}) {
      const log = ({ query }: any) => void fixture.statements.push(query.sql)
      const source = 'pool' in more || 'database' in more ? {} : { url: fixture.url }
      // A loaded machine must not look like a transaction that is in the way.
      const defaults = { schema: fixture.schema, log, busyTimeout: 50_000, ...(pooled && { prepare: false }) }
      stores.push((createStore as any)({ ...defaults, ...source, ...more }))
      return stores.at(-1)
    },
    pool(options) {
      pools.push(new pg.Pool({ connectionString: fixture.url, ...options }))
      return pools.at(-1)
    },
    names: async () => (await fixture.store.read('item')).map((row) => row.name),
  } as Workshop
  before(async () => void Object.assign(fixture, await setUp(engine, ddl)))
  beforeEach(async () => {
    const emptying = ['part', 'promise', 'item', 'counter', 'job'].map((table) => `delete from ${table};`)
    await engine.run(fixture.url, `${emptying.join('')} insert into counter values (1, 0), (2, 0)`)
    fixture.statements = []
    fixture.store = fixture.open()
  })
  // Closing waits for every connection to come back, so one that leaked fails here.
  afterEach(async () => {
    await Promise.all(stores.splice(0).map((store) => store.close()))
    for (const pool of pools.splice(0)) {
      expect(pool.idleCount).to.equal(pool.totalCount)
      await pool.end()
    }
  })
  return fixture
}

/** An error of the application's own. */
export class Boom extends Error {}

export const addOne = { n: (eb: any) => eb('n', '+', 1) }

/** An engine on a server of the suite's own, which its tests may stop. */
export function withOwnServer(): TestEngine & { server: PostgresServer } {
  const own = { ...postgres, server: undefined!, createDatabase: async () => own.server.url } as ReturnType<
    typeof withOwnServer
  >
  before(async () => void (own.server = await startPostgres()))
  after(() => own.server?.stop())
  return own
}
