import { expect } from 'chai'
import { migrate } from '../../src/migrate/index.js'
import { engines } from '../support/databases.js'
import { generateFile, generateFrom } from '../support/generating.js'
import { everyWord } from '../support/migrations.js'

describe('one migration, on both engines', () => {
  const urls: string[] = []
  before(async () => {
    for (const engine of engines) {
      urls.push(await engine.createDatabase())
      await migrate({ url: urls.at(-1)!, migrations: everyWord })
    }
  })

  for (const config of [{}, { camelCase: true, int8: 'bigint' as const, schemas: ['public'] }]) {
    it(`generates the same file with ${JSON.stringify(config)}`, async () => {
      const [first, second] = await Promise.all(urls.map((url) => generateFile({ url, ...config })))
      expect(first.text).to.equal(second.text)
      expect([...first.warnings, ...second.warnings]).to.eql([])
      expect(first.text).not.to.match(/sqlite|postgres|entry_slot|ticket_code|kysely_migration/i)
    })
  }

  it('records what the migration declared', async () => {
    const { tables } = await generateFile({ url: urls[0], int8: 'bigint' })
    expect(tables.account.columns).to.eql({
      id: { kind: 'integer', hasDefault: true, auto: true },
      token: { kind: 'uuid', hasDefault: true, defaultFrom: 'uuid' },
      email: { kind: 'text', length: 80 },
      status: {
        kind: 'text',
        values: ['new', "it's old"],
        length: 10,
        nullable: true,
        hasDefault: true,
        default: 'new',
      },
      active: { kind: 'boolean', hasDefault: true, default: true },
      settings: { kind: 'json', nullable: true, hasDefault: true, default: '{"a":[1]}' },
      photo: { kind: 'bytes', nullable: true, hasDefault: true, default: '01ff' },
      balance: { kind: 'decimal', precision: 10, scale: 2, hasDefault: true, default: '2.3' },
      created_at: { kind: 'timestamp', hasDefault: true, defaultFrom: 'now' },
      local_at: { kind: 'timestamp', nullable: true, hasDefault: true, defaultFrom: 'now' },
      opens_at: { kind: 'timestamp', nullable: true, hasDefault: true, default: '2026-01-31 10:00:00.500' },
      note: { kind: 'text', length: 5, nullable: true },
    })
    expect(tables.entry.columns).to.deep.include({
      id: { kind: 'bigint', hasDefault: true, auto: true },
      doubled: { kind: 'integer', nullable: true, readOnly: true },
    })
    expect(tables.ticket.columns.id).to.eql({ kind: 'bigint', hasDefault: true, auto: true, readOnly: true })
    expect(tables.unnumbered.columns.id).to.eql({ kind: 'integer' })
    expect(tables.account_entry.view).to.equal(true)
  })

  it('generates that file from the migrations alone', async () => {
    const saved = process.env.DATABASE_URL
    delete process.env.DATABASE_URL
    try {
      const { text } = await generateFile({ migrations: everyWord })
      expect(text).to.equal((await generateFile({ url: urls[1] })).text)
    } finally {
      if (saved !== undefined) process.env.DATABASE_URL = saved
    }
  })

  it("generates the same file once a view's computed columns are configured", async () => {
    const ddl = 'create table t (n int); create view v as select n + 1 as next, n > 1 as big from t'
    const tables = { v: { columns: { next: 'integer', big: 'boolean' } } } as const
    const [first, second] = await Promise.all(engines.map((engine) => generateFrom(engine, ddl, { tables })))
    expect(first.text).to.equal(second.text)
  })
})
