import { expect } from 'chai'
import * as errors from '../../src/index.js'
import { copy, migrate } from '../../src/migrate/index.js'
import { postgres, schemaOf, sqlite } from '../support/databases.js'
import { databaseWith } from '../support/generating.js'
import { everyWord, rowsOf } from '../support/migrations.js'
import { rejection } from '../support/stores.js'
import { contentsOf, inBothDirections, using } from './support.js'

inBothDirections('copy with create', (source, target) => {
  it('makes tables that generate the same, and lists the rest', async () => {
    const [from, to] = [await source.createDatabase(), await target.createDatabase()]
    await migrate({ url: from, migrations: everyWord })
    await source.run(from, 'alter table entry drop column doubled')
    const { notes } = await copy({ from, to, create: true })
    expect(notes).to.eql(['Left out the view "account_entry".'])
    const config = { include: ['*'], exclude: ['account_e*'], int8: 'bigint' } as const
    expect(await schemaOf(to, config)).to.eql(await schemaOf(from, config))
  })

  it('makes plain indexes and the actions of foreign keys, and lists checks and other indexes', async () => {
    const from = await databaseWith(
      source,
      `create table "a.b" (id int primary key, name text check (length(name) > 1), twice int generated always as (id * 2) stored);
       create table child (id int primary key, up int references "a.b" on delete cascade, at int default (1 + 1));
       create index by_name on "a.b" (name desc, id);
       create index by_lower on "a.b" (lower(name));
       create unique index some_names on "a.b" (name) where id > 5;
       insert into "a.b" (id, name) values (1, 'Ada'); insert into child values (1, 1, 2)`,
    )
    const to = await target.createDatabase()
    const { notes } = await copy({ from, to, create: true })
    for (const part of [
      'check constraint',
      'index "by_lower"',
      'index "some_names"',
      'computed column "twice"',
      'default of the column "at"',
    ]) {
      expect(
        notes.filter((note) => note.includes(part)),
        part,
      ).to.have.length(1)
    }
    expect(notes).to.have.length(5)
    expect(await rowsOf(to, 'select twice from "a.b"')).to.eql([{ twice: 2 }])
    const [{ sql }] = await rowsOf(
      to,
      target === sqlite
        ? "select sql from sqlite_schema where name = 'by_name'"
        : "select pg_get_indexdef('by_name'::regclass) as sql",
    )
    expect(sql).to.match(/\("?name"? desc, "?id"?\)/i)
    await rowsOf(to, 'delete from "a.b"')
    expect(await rowsOf(to, 'select * from child')).to.eql([])
  })
})

describe('copy with create', () => {
  it('lists what only SQLite has, and gives its integers their 64 bits', async () => {
    const from = await databaseWith(
      sqlite,
      `create table t (id integer primary key, big int, name text collate nocase, loose, up text references t, gone int references nothing_here);
       create index t_pkey on t (big);
       create virtual table search using fts5(body);
       create trigger stamp after update on t begin select 1; end;
       pragma foreign_keys = off; insert into t values (1, 5000000000, 'a', 5, '1', null)`,
    )
    const to = await postgres.createDatabase()
    const { notes, tables } = await copy({ from, to, create: true })
    expect(tables).to.eql([{ name: 't', rows: 1 }])
    expect(notes.join('\n')).to.match(
      /"search".*\n.*collations.*\n.*"loose".*\n.*"gone".*\n.*"stamp".*\n.*\("up"\).*$/,
    )
    expect((await contentsOf(to)).t[0]).to.include({ big: 5_000_000_000, loose: '5' })
  })

  it('takes each row of partitions and heirs once, and tells of other schemas', async () => {
    const from = await databaseWith(
      postgres,
      `create table parted (id int primary key) partition by hash (id);
       create table p0 partition of parted for values with (modulus 2, remainder 0);
       create table p1 partition of parted for values with (modulus 2, remainder 1);
       create table elder (id int, n serial); create table heir () inherits (elder);
       create schema far; create table far.away (id int);
       insert into parted select generate_series(1, 9); insert into elder values (1); insert into heir values (2)`,
    )
    const { tables, notes } = await copy({ from, to: await sqlite.createDatabase(), create: true })
    expect(tables.map(({ name, rows }) => `${name} ${rows}`)).to.eql(['elder 1', 'heir 1', 'parted 9'])
    expect(notes.join())
      .to.contain('far.away')
      .and.contain('numbering of "elder"."n"')
      .and.contain('partitions')
  })

  it("fills a partitioned table without its partitions' triggers", async () => {
    const from = await databaseWith(
      sqlite,
      'create table t (id integer primary key, up int); insert into t values (1, 2), (2, 1), (3, 3)',
    )
    const to = await databaseWith(
      postgres,
      `create table t (id serial primary key, up int references t) partition by hash (id);
       create table p0 partition of t for values with (modulus 2, remainder 0);
       create table p1 partition of t for values with (modulus 2, remainder 1);
       create function f() returns trigger language plpgsql as $$ begin new.up = null; return new; end $$;
       create trigger clear before insert on t for each row execute function f()`,
    )
    await copy({ from, to })
    expect(await contentsOf(to)).to.eql(await contentsOf(from))
    expect(await using(to, (store) => store.create('t', { up: 1 }))).to.eql({ id: 4, up: null })
  })

  it('leaves no table behind when a name is too long or a row an orphan', async () => {
    const to = await postgres.createDatabase()
    const long = await databaseWith(sqlite, `create table a (id int); create table t (${'x'.repeat(64)} int)`)
    await rejection(copy({ from: long, to, create: true }), errors.InvalidArgumentError, /63 bytes/)
    const from = await databaseWith(
      sqlite,
      'pragma foreign_keys = off; create table t (id int primary key, up int references t); insert into t values (1, 2)',
    )
    await rejection(
      copy({ from, to, create: true }),
      errors.ForeignKeyViolationError,
      /"t"."up" in the row with id = 1/,
    )
    expect(await contentsOf(to)).to.eql({})
  })
})
