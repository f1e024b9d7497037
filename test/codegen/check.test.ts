import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'chai'
import { check, type Config, type Difference } from '../../src/codegen/index.js'
import { ConnectionError, InvalidArgumentError } from '../../src/index.js'
import { enableHistory, migrate } from '../../src/migrate/index.js'
import { using } from '../copy/support.js'
import {
  createFolder,
  engines,
  onBothEngines,
  postgres,
  schemaOf,
  setUp,
  sqlite,
} from '../support/databases.js'
import { databaseWith } from '../support/generating.js'
import { everyWord } from '../support/migrations.js'
import { rejection, tables } from '../support/stores.js'

const lines = (differences: Difference[]) =>
  differences.map(({ severity, message }) => `${severity}: ${message}`)

function expectOnly(differences: Difference[], ...patterns: RegExp[]): void {
  expect(lines(differences), lines(differences).join('\n')).to.have.length(patterns.length)
  patterns.forEach((pattern, at) => expect(lines(differences)[at]).to.match(pattern))
}

onBothEngines('check', (engine) => {
  let url: string
  before(async () => (url = await engine.createDatabase()))

  /** The file comes from SQLite, as in a project that is about to move. */
  async function compare(was: string, is: string, config: Config = {}) {
    const schema = await schemaOf(await databaseWith(sqlite, `create table t (${was})`), config)
    await engine.run(url, `drop table if exists t; create table t (${is})`)
    return check({ schema, url })
  }

  it('finds nothing in a database of the same migrations, whichever engine the file is from', async () => {
    const own = await engine.createDatabase()
    await migrate({ url: own, migrations: everyWord })
    for (const other of engines) {
      const from = await other.createDatabase()
      await migrate({ url: from, migrations: everyWord })
      expect(
        await check({ schema: await schemaOf(from, { camelCase: true, int8: 'bigint' }), url: own }),
      ).to.eql([])
    }
  })

  for (const [title, was, is, pattern] of [
    [
      'a missing column',
      'a int, b int',
      'a int',
      /^error: "t.b" is not in the database. Run `kysely-store migrate`/,
    ],
    ['a new required column', 'a int', 'a int, b int not null', /^error: "t.b" is required.*generate/],
    ['a new nullable column', 'a int', 'a int, b int', /^note: "t.b" is not in the generated file/],
    ['a new column with a default', 'a int', 'a int, b int not null default 1', /^note: "t.b"/],
    ['another kind', 'a int', 'a text', /^error: "t.a" is of kind text, and integer in/],
    ['text in place of a timestamp', 'a timestamptz', 'a text', /^error: .* and timestamp in/],
    ['a column that became nullable', 'a int not null', 'a int', /^error: "t.a" may be NULL/],
    ['a column that became NOT NULL', 'a int', 'a int not null', /^error: "t.a" is NOT NULL/],
    ['a lost default', 'a int not null default 1', 'a int not null', /^error: "t.a" has no default/],
    ['another default', 'a int default 1', 'a int default 2', /^note: "t.a" has another default/],
    [
      'a key that is not numbered',
      'a integer primary key',
      'a int primary key',
      /^error: "t.a" is not numbered/,
    ],
    [
      'a computed column',
      'a int, b int',
      'a int, b int generated always as (a) stored',
      /^error: "t.b" is generated/,
    ],
    ['a shorter text', 'a varchar(9)', 'a varchar(5)', /^error: "t.a" holds 5 characters, and 9 in/],
    ['a longer text', 'a varchar(9)', 'a text', /^note: "t.a" holds any number of characters/],
    ['another scale', 'a numeric(5, 2)', 'a numeric(6, 3)', /^error: "t.a" holds 3 digits after the point/],
    [
      'a lost member',
      "a text check (a in ('x', 'y'))",
      "a text check (a in ('x'))",
      /^error: "t.a" does not take "y"/,
    ],
    [
      'a new member',
      "a text check (a in ('x'))",
      "a text check (a in ('x', 'y'))",
      /^note: "t.a" also takes "y"/,
    ],
    ['a lost key', 'a int not null primary key', 'a int not null', /^error: "t" has no primary key.*\("a"\)/],
    [
      'another key',
      'a int not null primary key, b int not null',
      'a int not null, b int not null primary key',
      /^error: "t" has the key \("b"\)/,
    ],
    ['a lost unique key', 'a int unique', 'a int', /^error: "t" has no unique key \("a"\)/],
    ['a new unique key', 'a int', 'a int unique', /^note: "t" has the unique key \("a"\)/],
    [
      'a lost foreign key',
      'a int primary key, b int references t',
      'a int primary key, b int',
      /^note: "t" has no foreign key \("b"\)/,
    ],
  ] as const) {
    it(`reports ${title}`, async () => expectOnly(await compare(was, is), pattern))
  }

  it("puts errors first, under the database's names, and points at a like name", async () => {
    const { schema } = await setUp(
      engine,
      'create table a_b (c_d int); create table "InvoiceLine" (id int)',
      { camelCase: true },
    )
    const url = await databaseWith(
      engine,
      'create table a_b (c_d int, e_f int); create table invoice_line (id int)',
    )
    const [first, second, ...rest] = await check({ schema, url })
    expect(first).to.include({ severity: 'error', table: 'InvoiceLine' })
    expect(first.message).to.contain('which has "invoice_line"')
    expect(second).to.include({ severity: 'note', table: 'a_b', column: 'e_f' })
    expect(rest).to.eql([])
  })

  it('trusts the kinds and key of the config, as far as the values bear them out', async () => {
    const config: Config = {
      tables: { t: { key: ['id'], columns: { id: 'bigint', paid: 'boolean', meta: 'json' } } },
    }
    const { url, schema } = await setUp(
      engine,
      `create table t (id int, paid int, meta text); insert into t values (1, 1, '{}')`,
      config,
    )
    expect(await check({ schema, url })).to.eql([])
    await engine.run(url, "insert into t values (2, 7, '{'), (3, 0, 'x')")
    expectOnly(
      await check({ schema, url }),
      /"t.meta" holds 2 values that cannot be read as json/,
      /"t.paid" holds a value/,
    )
  })

  it('reports history triggers that are out of date, until they are made again', async () => {
    const { url, schema } = await setUp(engine, tables({ t: { id: 'serial primary key' } }))
    const enable = () => using(url, (store) => enableHistory(store.db, 't'))
    await enable()
    expect(await check({ schema, url })).to.eql([])
    await engine.run(url, 'alter table t add age int')
    expectOnly(
      await check({ schema, url }),
      /^error: "t" has history triggers.*enableHistory/,
      /^note: "t.age"/,
    )
    await enable()
    expectOnly(await check({ schema, url }), /^note/)
    await engine.run(
      url,
      engine === sqlite ? 'drop trigger kysely_store_insert_t' : 'drop trigger kysely_store_insert on t',
    )
    expectOnly(await check({ schema, url }), /history triggers/, /^note/)
  })
})

describe('check', () => {
  const spellings = ["'2026-01-31 10:00:00'", "'2026-01-31T10:00:00.000Z'", '1769853600', '1769853600000']

  for (const first of spellings) {
    it(`reports timestamps that are not spelled like ${first}`, async () => {
      const { url, schema } = await setUp(
        sqlite,
        `create table t (at datetime); insert into t values (${first}), (null)`,
      )
      expect(await check({ schema, url })).to.eql([])
      for (const other of spellings.filter((it) => it !== first)) {
        await sqlite.run(url, `delete from t; insert into t values (${first}), (${other})`)
        expectOnly(await check({ schema, url }), /^error: "t.at" holds a value in another spelling.*'mixed'/)
        expect(await check({ schema: await schemaOf(url), url })).to.eql([])
      }
    })
  }

  it('says that a timestamp which the config made of an integer works on SQLite alone', async () => {
    const ddl = 'create table t (at bigint)'
    const { url, schema } = await setUp(sqlite, ddl, {
      tables: { t: { columns: { at: { kind: 'timestamp', stored: 'seconds' } } } },
    })
    expect(await check({ schema, url })).to.eql([])
    expectOnly(
      await check({ schema, url: await databaseWith(postgres, ddl) }),
      /^error: "t.at" is of kind integer/,
    )
  })

  it('knows further schemas, arrays, and that only SQLite ignores the case of names', async () => {
    const ddl = 'create schema far; create table far.t (id int); create table t (tags text[])'
    const { url, schema } = await setUp(postgres, ddl, { schemas: ['public', 'far'] })
    expect(await check({ schema, url })).to.eql([])
    expectOnly(
      await check({ schema, url: await databaseWith(sqlite, 'create table T (TAGS jsonb)') }),
      /^error: "far.t"/,
      /^note: "t.tags" is an array/,
    )
    expectOnly(
      await check({ schema, url: await databaseWith(postgres, 'create table "T" (tags text[])') }),
      /^error: "far.t"/,
      /which has "T"/,
    )
  })

  it('rejects without a schema or a database, and creates no file', async () => {
    const url = join(createFolder(), 'missing.db')
    await rejection(check({ url } as never), InvalidArgumentError, /`schema`/)
    await rejection(check({ url, schema: { format: 1, tables: {} } }), ConnectionError, /does not exist/)
    expect(existsSync(url)).to.equal(false)
  })
})

describe('check of a versioned table on SQLite', () => {
  async function differences(columns: string) {
    const url = await databaseWith(sqlite, `create table t (${columns})`)
    return check({ schema: await schemaOf(url, { conventions: { version: 'version' } }), url })
  }

  it('notes a key that SQLite may reuse', async () => {
    for (const key of [
      'id integer primary key',
      `id integer primary key /* autoincrement */, "autoincrement" text`,
    ]) {
      expectOnly(
        await differences(`${key}, version integer not null`),
        /^note: "t" has a version .* autoincrement/,
      )
    }
  })

  it('is silent with autoincrement, a key that is not numbered, or no version', async () => {
    expectOnly(await differences('id integer primary key AUTOINCREMENT, version integer not null'))
    expectOnly(await differences('id text not null primary key, version integer not null'))
    expectOnly(await differences('id integer primary key'))
  })
})
