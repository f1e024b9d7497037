import Database from 'better-sqlite3'
import { expect } from 'chai'
import { sql } from 'kysely'
import pg from 'pg'
import { InvalidArgumentError } from '../../../src/index.js'
import { disableHistory, enableHistory, migrate, pruneHistory } from '../../../src/migrate/index.js'
import { onBothEngines, pooled, postgres } from '../../support/databases.js'
import { latest, recorded } from '../../support/history.js'
import { writeMigrations } from '../../support/migrations.js'
import { startRelay } from '../../support/relay.js'
import { idsOf, pause, rejection, withStore } from '../../support/stores.js'

const ddl = recorded(
  {
    team: { id: 'integer primary key', tenant: 'integer not null', score: 'integer' },
    player: { id: 'integer primary key', team_id: 'integer not null references team (id)' },
  },
  { after: ['create index team_tenant on team (tenant)', 'create index player_team on player (team_id)'] },
)

const ROWS = 2000
const NUMBERS = `with recursive n(i) as (select 1 union all select i + 1 from n where i < ${ROWS})`

/** The rows that a node of a PostgreSQL plan and its children have read from tables. */
const visitedBy = (node) =>
  (node['Relation Name']
    ? (node['Actual Rows'] + (node['Rows Removed by Filter'] ?? 0)) * node['Actual Loops']
    : 0) + (node.Plans ?? []).reduce((sum, child) => sum + visitedBy(child), 0)

onBothEngines('the cost of history', (engine) => {
  const db = withStore(engine, async (db) => {
    await ddl(db)
    const run = (text) => sql.raw(text).execute(db)
    await run(`${NUMBERS} insert into team select i, i, 0 from n`)
    await run(`${NUMBERS} insert into player select i, i from n`)
    if (engine === postgres) await run('analyze')
    // As if team 1 had since been updated in as many transactions.
    await run(
      `${NUMBERS} insert into kysely_store_revision (revision, at, actor) ` +
        'select 100 + i, (select max(at) from kysely_store_revision), cast(i as text) from n',
    )
    await run(`${NUMBERS} insert into kysely_store_history_team select 1, 1, 0, 100 + i, 'update' from n`)
    if (engine === postgres) await run(`select setval('kysely_store_revision_revision_seq', ${100 + ROWS})`)
  })

  /** The selects of a call that scan a table of history on SQLite, or read more than `most` rows on PostgreSQL. */
  async function costlyStatements(call, most = 100) {
    const queries = []
    await call(db.open({ log: ({ query }) => void queries.push(query) }))
    const selects = queries.filter((it) => /^(select|with)\b.*kysely_store_(revision|history_)/s.test(it.sql))
    expect(selects).not.to.eql([])
    const costly = []
    const client = engine === postgres ? new pg.Client(db.url) : new Database(db.url)
    if (client instanceof pg.Client) {
      await client.connect()
      for (const { sql, parameters } of selects) {
        const { rows } = await client.query(`explain (analyze, format json) ${sql}`, [...parameters])
        if (visitedBy(rows[0]['QUERY PLAN'][0].Plan) > most) costly.push(sql)
      }
      await client.end()
    } else {
      for (const { sql, parameters } of selects) {
        const steps = client.prepare(`explain query plan ${sql}`).all(...parameters)
        const scans = /^SCAN (kysely_store_(entry|last|revision)|entry|made)\b|by_revision\w+ \(\w+<\?/
        if (steps.some(({ detail }) => scans.test(detail))) costly.push(sql)
      }
      client.close()
    }
    return costly
  }

  it('reads few rows for a few results', async () => {
    await pause()
    await db.store.with({ actor: 'ada' }).update('team', 1, { score: 1 })
    const [{ revision, at }] = await db.store.revisions({ limit: 1 })
    const costly = await costlyStatements(async (store) => {
      const past = store.asOf(revision - 1)
      expect(await past.read('team', 1)).to.include({ score: 0 })
      expect(await store.asOf(at).read('team', 1)).to.include({ score: 1 })
      expect(idsOf((await past.read('team', 7, { include: { player: true } })).player)).to.eql([7])
      expect(idsOf(await past.scope({ team: (eb) => eb('tenant', '=', 7) }).read('team'))).to.eql([7])
      expect(await past.tenant({ tenant: 7 }).read('player', 7)).to.include({ id: 7 })
      expect(await store.tenant({ tenant: 7 }).history('player', 7)).to.have.length(1)
      expect(await store.revisions({ actor: 'ada' })).to.have.length(1)
      expect(await store.revisions({ since: at })).to.have.length(1)
      expect(await store.revisions({ since: at, limit: 10 })).to.have.length(1)
      await store.undo(revision)
      await store.revert('team', 1, revision)
    })
    expect(costly).to.eql([])
  })

  it('tests each entry of a row once at most, whatever the statistics say', async () => {
    const read = async (store) => expect(await store.asOf(100 + ROWS).read('team', [1, 2])).to.have.length(2)
    expect(await costlyStatements(read, 3 * ROWS)).to.eql([])
  })

  if (engine === postgres) {
    it('lists the last revisions without reading the entries of a bulk write', async () => {
      expect(await costlyStatements((store) => store.revisions({ limit: 10 }))).to.eql([])
    })
  }
})

onBothEngines('the indexes of history', (engine) => {
  const db = withStore(engine, ddl)
  const indexes = async () => {
    const from = engine === postgres ? '(select indexname as name from pg_indexes) it' : 'sqlite_schema'
    const { rows } = await sql.raw(`select name from ${from} order by name`).execute(db.store.db)
    return rows.map(({ name }) => name).filter((name) => /^kysely_store_by_(time|actor|columns)/.test(name))
  }

  for (const way of ['migrate', 'enableHistory']) {
    it(`are not needed, and come from ${way}`, async () => {
      const migrations = writeMigrations({ '1_nothing': '' })
      await migrate({ url: db.url, migrations })
      for (const name of await indexes()) await engine.run(db.url, `drop index ${name}`)
      await db.store.create('team', { id: 1, tenant: 1 })
      expect(await db.store.asOf(new Date(Date.now() + 1000)).ids('team')).to.eql([1])
      if (way === 'migrate') await migrate({ url: db.url, migrations })
      else for (const table of ['team', 'player']) await enableHistory(db.store.db, table)
      expect(await indexes()).to.have.length(4)
    })
  }

  it('follow those of the table', async () => {
    const before = await indexes()
    const steps = {
      '1_rename': "await db.schema.alterTable('team').renameColumn('tenant', 'owner').execute()",
    }
    await migrate({ url: db.url, migrations: writeMigrations(steps) })
    expect(await indexes()).to.eql(before)
    steps['2_drop'] = `await db.schema.dropIndex('team_tenant').execute()
      await db.schema.alterTable('team').dropColumn('owner').execute()`
    await migrate({ url: db.url, migrations: writeMigrations(steps) })
    expect(await indexes()).to.have.length(3)
  })
})

onBothEngines('asOf with the periods that it read earlier', (engine) => {
  const db = withStore(engine, ddl)
  const include = { player: true }
  let start
  beforeEach(async () => {
    await db.store.create('team', { id: 1, tenant: 1 })
    await db.store.create('player', { id: 1, team_id: 1 })
    start = await latest(db.store)
    await db.store.asOf(start).read('team', 1)
  })

  it('takes one statement', async () => {
    const past = db.store.asOf(start)
    db.statements.length = 0
    await past.read('team', 1)
    await past.read('team')
    await past.count('team')
    await past.page('team')
    expect(db.statements).to.have.length(4)
  })

  if (engine === postgres && !pooled) {
    it('takes one round trip, and stays prepared', async () => {
      const relay = await startRelay(db.url)
      const store = db.open({ url: relay.url })
      try {
        for (let i = 0; i < 2; i++) await store.asOf(start).read('team', 1, { include })
        Object.assign(relay.counts, { trips: 0, parses: 0 })
        await store.asOf(start + 1).read('team', 1, { include })
        expect(relay.counts).to.eql({ trips: 1, parses: 0 })
      } finally {
        await store.close()
        await relay.stop()
      }
    })
  }

  it('notices that another store has pruned a related table', async () => {
    await db.store.destroy('player', 1)
    await pruneHistory(db.open().db, 'player', { before: new Date(Date.now() + 1000) })
    await rejection(db.store.asOf(start).read('team', 1, { include }), InvalidArgumentError, /does not reach/)
    expect(await db.store.asOf(start).ids('team')).to.eql([1])
  })

  it('notices that another store has disabled and enabled history', async () => {
    const [other, future] = [db.open().db, db.store.asOf(start + 100)]
    for (const verb of ['read', 'count', 'page', 'scroll']) {
      await disableHistory(other, 'team')
      await rejection(future[verb]('team'), InvalidArgumentError, /does not reach/)
      await enableHistory(other, 'team')
      expect(await future.ids('team')).to.eql([1])
    }
  })
})
