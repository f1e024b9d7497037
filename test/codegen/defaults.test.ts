import { expect } from 'chai'
import type { Schema } from '../../src/schema/schema.js'
import { onBothEngines, postgres, setUp, sqlite } from '../support/databases.js'
import { tables } from '../support/stores.js'

type Cases = Record<string, object>

const columnsOf = (cases: Cases) => Object.fromEntries(Object.keys(cases).map((sql, i) => [`c${i}`, sql]))

const createTable = (cases: Cases) =>
  `create table t (${Object.entries(columnsOf(cases)).map((column) => column.join(' '))})`

function expectDefaults({ schema }: { schema: Schema }, cases: Cases) {
  const found = Object.keys(cases).map((sql, i) => {
    const facts = Object.entries(schema.tables.t.columns[`c${i}`])
    return [sql, Object.fromEntries(facts.filter(([name]) => name.startsWith('default')))]
  })
  expect(Object.fromEntries(found)).to.eql(cases)
}

const NOW = { defaultFrom: 'now' }

onBothEngines('defaults in the generated file', (engine) => {
  it('spells constants, the present and random UUIDs one way, and leaves out the rest', async () => {
    const cases = {
      'integer default 0': { default: 0 },
      'integer default -7': { default: -7 },
      'integer default +7': { default: 7 },
      "smallint default '7'": { default: 7 },
      'bigint default 10000000000': { default: 1e10 },
      'double precision default -1.5e3': { default: -1500 },
      'real default 0.1': { default: 0.1 },
      'numeric(5, 2) default -2.505': { default: '-2.51' },
      'numeric default 1.50': { default: '1.5' },
      'boolean default false': { default: false },
      "boolean default 'yes'": { default: true },
      "text default ''": { default: '' },
      "text default 'it''s (A)::b \\ ?'": { default: "it's (A)::b \\ ?" },
      "text default 'now()'": { default: 'now()' },
      "varchar(5) default cast('a' as text)": { default: 'a' },
      [`jsonb default '{"bb": 1.0, "c": [], "a": null}'`]: { default: '{"a":null,"bb":1,"c":[]}' },
      "bytea default 'ab'": { default: '6162' },
      "uuid default 'A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11'": {
        default: 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11',
      },
      "date default '2026-01-31'": { default: '2026-01-31' },
      "time default '09:30'": { default: '09:30:00' },
      "timestamp default '2026-01-31 12:00:00.000001'": { default: '2026-01-31 12:00:00.000001' },
      'timestamptz default now()': NOW,
      'timestamptz default current_timestamp(3)': NOW,
      'timestamp default now()': NOW,
      'date default current_date': NOW,
      'date default now()': NOW,
      'time default current_time': NOW,
      'uuid default gen_random_uuid()': { defaultFrom: 'uuid' },
      'text default gen_random_uuid()::text': { defaultFrom: 'uuid' },
      'timestamptz default current_date': {},
      'timestamp default current_date': {},
      'integer default (1 + 1)': {},
      'integer default abs(-1)': {},
      "text default ('a' || 'b')": {},
      "text default lower('A')": {},
    }
    expectDefaults(await setUp(engine, tables({ t: columnsOf(cases) })), cases)
  })

  it('spells a constant in the kind that the config gives', async () => {
    const cases = {
      'integer default 1': { default: true },
      'bigint default 9007199254740993': { default: '9007199254740993' },
      'integer default 2': {},
    }
    const config = { tables: { t: { columns: { c0: 'boolean', c1: 'bigint', c2: 'boolean' } } } } as const
    expectDefaults(await setUp(engine, createTable(cases), config), cases)
  })
})

describe("defaults in one engine's own words", () => {
  it("reads SQLite's", async () => {
    const cases = {
      'text default current_timestamp': NOW,
      "datetime default (datetime('now'))": NOW,
      'datetime default (unixepoch())': NOW,
      "datetime default (strftime('%Y-%m-%dT%H:%M:%fZ', 'now'))": NOW,
      'text default "a"': { default: 'a' },
      "datetime default (datetime('now', '+1 day'))": {},
      'integer default (unixepoch())': {},
    }
    expectDefaults(await setUp(sqlite, createTable(cases)), cases)
  })

  it("reads PostgreSQL's", async () => {
    const cases = {
      [`text[] default '{a,"b c",NULL}'`]: { default: ['a', 'b c', null] },
      'integer[] default array[]::integer[]': { default: [] },
      "timestamp default timezone('utc', now())": NOW,
      "timestamp default (now() at time zone 'Asia/Tokyo')": {},
      "timestamptz default now() + interval '1 day'": {},
    }
    expectDefaults(await setUp(postgres, createTable(cases)), cases)
  })
})
