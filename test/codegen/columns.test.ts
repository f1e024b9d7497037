import { expect } from 'chai'
import { onBothEngines, postgres, sqlite } from '../support/databases.js'
import { databaseWith, generateFile, generateFrom } from '../support/generating.js'

onBothEngines('configured columns', (engine) => {
  it('marks as mixed a boolean that is declared as something else', async () => {
    const { tables } = await generateFrom(
      engine,
      'create table t (word varchar(5) not null, number int not null, flag boolean not null)',
      { tables: { t: { columns: { word: 'boolean', number: { kind: 'boolean' }, flag: 'boolean' } } } },
    )
    expect(tables.t.columns).to.eql({
      word: { kind: 'boolean', stored: 'mixed' },
      number: { kind: 'boolean', stored: 'mixed' },
      flag: { kind: 'boolean' },
    })
  })

  it('turns conventions on only where configured, and lets a table override them', async () => {
    const url = await databaseWith(
      engine,
      `create table a (id int primary key, version int, created_at timestamp);
       create table b (id int primary key, version text, rev int, created_at timestamp);
       create view c as select version from a`,
    )
    expect((await generateFile({ url })).tables.a).to.have.keys('columns', 'key')
    const { tables, warnings } = await generateFile({
      url,
      camelCase: true,
      conventions: { version: 'version', createdAt: 'created_at', deletedAt: 'gone_at' },
      tables: { b: { version: 'rev', createdAt: false, appendOnly: true } },
    })
    expect(tables.a).to.include({ version: 'version', createdAt: 'createdAt' })
    expect(tables.b).to.include({ version: 'rev', appendOnly: true }).and.not.have.property('createdAt')
    expect(tables.c).not.to.have.property('version')
    expect(warnings).to.eql(['No table has the column "gone_at", which `conventions.deletedAt` names.'])
  })

  it('takes only a list of values for an enum', async () => {
    const { tables } = await generateFrom(
      engine,
      `create table t (
         a text check (a in ('x', 'y')), b text check (b is null or b in ('x')), c text check (c not in ('x')),
         d text check (d in ('x') or a = 'y'), e int check (e in (1, 2)), f text default 'check (f in (''x''))')`,
    )
    const values = Object.values(tables.t.columns).map((column) => column.values?.join() ?? null)
    expect(values).to.eql(['x,y', 'x', null, null, null, null])
  })
})

describe('the catalogue of SQLite', () => {
  it('finds the kind of each declared type, and warns of the others', async () => {
    const kinds = {
      integer: ['INT', 'TINYINT UNSIGNED', 'UNSIGNED BIG INT', 'YEAR'],
      float: ['REAL', 'FLOAT', 'DOUBLE PRECISION'],
      decimal: ['NUMERIC', 'DECIMAL(5,2)'],
      boolean: ['BOOL', 'boolean'],
      text: ['NVARCHAR(3)', 'CLOB', 'TINYTEXT', 'INTERVAL', 'POINT', ''],
      timestamp: ['DATETIME', 'TIMESTAMP', 'TIMESTAMPTZ'],
      date: ['DATE'],
      time: ['TIME'],
      uuid: ['UUID'],
      json: ['JSON', 'JSONB'],
      bytes: ['BLOB', 'BYTEA'],
    }
    const columns = Object.values(kinds).flatMap((types) => types.map((type) => `"c${type}" ${type}`))
    const { tables, warnings } = await generateFrom(sqlite, `create table t (${columns})`)
    for (const [kind, types] of Object.entries(kinds)) {
      for (const type of types) expect(tables.t.columns[`c${type}`].kind, type).to.equal(kind)
    }
    expect(warnings.map((line) => /"t\.\w+"/.exec(line)?.[0])).to.eql([
      '"t.cINTERVAL"',
      '"t.cPOINT"',
      '"t.c"',
    ])
  })

  it('takes only the row id as auto-numbered', async () => {
    const { tables } = await generateFrom(
      sqlite,
      `create table a (id integer primary key); create table b (id int primary key);
       create table c (id integer primary key) without rowid`,
    )
    expect(Object.values(tables).map(({ columns }) => columns.id.auto ?? false)).to.eql([true, false, false])
  })

  it('leaves out shadow tables, and a broken view with a warning', async () => {
    const { tables, warnings } = await generateFrom(
      sqlite,
      `create table t (n int, lost_id int references lost); create virtual table search using fts5(body);
       create view broken as select nothing_like_it(n) from t; create view sums as select n + 1 as next from t`,
    )
    expect(tables).to.have.keys('t', 'search', 'sums')
    expect(tables.sums.columns.next.kind).to.equal('unknown')
    expect(warnings).to.have.length(1)
    expect(warnings[0]).to.match(/"broken" is left out.*nothing_like_it/)
  })

  it('records how timestamps are stored', async () => {
    const cases: Record<string, [stored: string | undefined, type: string, ...values: string[]]> = {
      empty: [undefined, 'datetime', 'null'],
      own: [undefined, 'datetime', "'2026-01-31 10:00:00'", "'2026-01-31 10:00:00.120'", 'null'],
      iso: ['iso', 'datetime', "'2026-01-31T10:00:00.000Z'"],
      seconds: ['seconds', 'datetime', '1769853600', '0'],
      milliseconds: ['milliseconds', 'datetime', '1769853600000', '0'],
      two_units: ['mixed', 'datetime', '1769853600000', '1769853600'],
      two_texts: ['mixed', 'datetime', "'2026-01-31 10:00:00'", "'2026-01-31T10:00:00.000Z'"],
      day: ['mixed', 'datetime', "'2026-01-31'"],
      offset: ['mixed', 'datetime', "'2026-01-31T10:00:00+02:00'"],
      fixed_fraction: ['mixed', 'datetime', "'2026-01-31 10:00:00.000'"],
      by_default: ['seconds', 'datetime default (unixepoch())'],
      by_digits: ['seconds', "datetime default (strftime('%s', 'now'))"],
      own_default: [undefined, 'datetime default current_timestamp'],
      given_kind: ['milliseconds', 'integer', '1769853600000'],
      given_spelling: ['iso', 'datetime', '1769853600'],
    }
    const ddl = Object.entries(cases).flatMap(([name, [, type, ...values]]) => [
      `create table "${name}" (at ${type})`,
      ...values.map((value) => `insert into "${name}" values (${value})`),
    ])
    const { tables } = await generateFrom(
      sqlite,
      `${ddl.join(';')}; create view seen as select at from iso`,
      {
        tables: {
          given_kind: { columns: { at: 'timestamp' } },
          given_spelling: { columns: { at: { stored: 'iso' } } },
        },
      },
    )
    for (const [name, [stored]] of Object.entries(cases))
      expect(tables[name].columns.at.stored, name).to.equal(stored)
    expect(tables.seen.columns.at.stored).to.equal('iso')
  })
})

describe('the catalogue of PostgreSQL', () => {
  let url: string
  before(async () => {
    url = await databaseWith(
      postgres,
      `create type mood as enum ('sad', 'fine');
       create domain code as varchar(4) not null default 'none';
       create table t (id int primary key, mood mood, moods mood[], code code, prices numeric(5, 2)[], span interval);
       create table parted (n int) partition by range (n);
       create table part partition of parted default;
       create schema back_office;
       create table back_office.audit_log (t_id int references t)`,
    )
  })

  it('reads enums, domains and arrays, warns of unknown types, and leaves out partitions', async () => {
    const { tables, warnings, text } = await generateFile({ url })
    expect(tables).to.have.keys('t', 'parted')
    expect(tables.t.columns).to.deep.include({
      mood: { kind: 'text', values: ['sad', 'fine'], nullable: true },
      code: { kind: 'text', length: 4, hasDefault: true, default: 'none' },
      prices: { kind: 'decimal', array: true, precision: 5, scale: 2, nullable: true },
    })
    expect(text).to.contain('moods: ("sad" | "fine")[] | null;')
    expect(warnings).to.have.length(1)
    expect(warnings[0]).to.contain('"t.span" has the unknown type "interval"')
  })

  it('qualifies the tables of further schemas', async () => {
    const { tables } = await generateFile({ url, schemas: ['public', 'back_office'], camelCase: true })
    expect(tables['backOffice.auditLog']).to.include({ schema: 'back_office', name: 'audit_log' })
    expect(tables.t.relations?.auditLog.table).to.equal('backOffice.auditLog')
  })
})
