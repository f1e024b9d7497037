import { expect } from 'chai'
import { sql } from 'kysely'
import pg from 'pg'
import * as lib from '../../../src/index.js'
import { holding } from '../../support/concurrency.js'
import { postgres } from '../../support/databases.js'
import { NO_PGBOUNCER, pgbouncer, type Pooler, startPgBouncer } from '../../support/pgbouncer.js'
import { withStore } from '../../support/stores.js'
import { COLUMNS, config, expectEveryVerbToWork } from './every-verb.js'

const ddl = `create table event (${COLUMNS}); create table visit (id serial primary key, at timestamp default now())`

// The whole behaviour suite runs behind it with TEST_PGBOUNCER=1. In CI, a missing binary is a failure.
const runs = pgbouncer !== undefined || Boolean(process.env.CI)

;(runs ? describe : describe.skip)(`PgBouncer in transaction mode${runs ? '' : `: ${NO_PGBOUNCER}`}`, () => {
  const db = withStore(postgres, ddl, { config })
  let pooler: Pooler
  let url: string
  beforeEach(async () => {
    pooler ??= await startPgBouncer(db.url)
    url = Object.assign(new URL(db.url), { host: pooler.host }).href
    // Opens three server connections, which the pooler then hands out in turn.
    const store = db.open({ url, prepare: false })
    const commits = await Promise.all([1, 2, 3].map(() => holding(store, () => {})))
    for (const commit of commits) await commit()
  })
  after(() => pooler?.stop())

  const named = async (store) => (await sql`select name from pg_prepared_statements`.execute(store.db)).rows

  for (const options of [{ prepare: false }, {}]) {
    it(`runs every verb with ${JSON.stringify(options)}, and leaves no named statement`, async () => {
      const store = db.open({ url, ...options })
      await expectEveryVerbToWork(store)
      await store.transaction(expectEveryVerbToWork)
      expect(await named(store)).to.eql([])
    })
  }

  it('is noticed behind a pool that is handed in', async () => {
    const pool = new pg.Pool({ connectionString: url, max: 1 })
    try {
      const store = db.open({ pool })
      for (let i = 0; i < 3; i++) await store.transaction(expectEveryVerbToWork)
    } finally {
      await pool.end()
    }
  })

  it('is not suspected on a direct connection', async () => {
    await db.store.read('event', 1)
    expect(await named(db.store)).to.have.length(1)
  })

  it('works with prepare: true, or gives an error that names the option', async () => {
    const store = db.open({ url, prepare: true })
    for (let i = 0; i < 3; i++) expect(await store.read('event', 1)).to.equal(undefined)
    for (let i = 0; i < 3; i++) {
      // PgBouncer tracks named statements from version 1.21 on, where it is set to.
      await store.transaction(expectEveryVerbToWork).catch((error) => {
        expect(error).to.be.instanceOf(lib.DatabaseError)
        expect(error.message).to.include('`prepare: false`')
      })
    }
  })

  it('keeps time in UTC on every server connection', async () => {
    const store = db.open({ url })
    for (let i = 0; i < 4; i++) {
      await store.transaction(async (tx) => {
        const { rows } = await sql<{ now: Date }>`select now()`.execute(tx.db)
        expect((await tx.create('visit', {})).at).to.eql(rows[0].now)
      })
    }
  })
})
