import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect } from 'chai'
import { check } from '../../src/codegen/index.js'
import * as errors from '../../src/index.js'
import { copy, type CopyProgress, migrate } from '../../src/migrate/index.js'
import { createFolder, postgres, schemaOf, setUp, sqlite } from '../support/databases.js'
import { databaseWith } from '../support/generating.js'
import { everyWord, rowsOf, writeMigrations } from '../support/migrations.js'
import { rejection, tables } from '../support/stores.js'
import { contentsOf, inBothDirections, using } from './support.js'

const people = tables({
  person: { id: 'serial primary key', name: 'text' },
  pet: { id: 'serial primary key', owner_id: 'integer references person (id)' },
})

const many = (count: number) =>
  `with recursive n (i) as (select 1 union all select i + 1 from n where i < ${count})
   insert into person select i, 'a name that fills many pieces ' || i from n`

inBothDirections('copy', (source, target) => {
  async function pair(
    ddl = people,
    rows = "insert into person values (1, 'Ada'); insert into pet values (1, 1)",
  ) {
    const [{ url: from }, { url: to }] = [await setUp(source, ddl), await setUp(target, ddl)]
    await source.run(from, rows)
    return { from, to }
  }

  it('moves every kind between databases of the same migrations, and the same file works there', async () => {
    const [from, to] = [await source.createDatabase(), await target.createDatabase()]
    for (const url of [from, to]) await migrate({ url, migrations: everyWord })
    await using(from, async (store) => {
      await store.create('account', [
        {
          email: 'tab\t line\n return\r \\N \\. \b\f\v "é😀\uFFFD',
          settings: { b: [1.5e-7, null], a: 'é\n' },
          photo: Buffer.from([0, 92, 255]),
        },
        {
          email: '',
          status: "it's old",
          active: false,
          settings: 12.5,
          photo: Buffer.alloc(0),
          balance: '-0.10',
        },
        { email: '\\N', settings: 'text', photo: null, created_at: new Date('0001-01-01T00:00:00.010Z') },
      ])
      await store.create('entry', [
        {
          account_id: 1,
          quantity: -16384,
          total: 2 ** 53 - 1,
          exact: '0.00000001',
          whole: 1000,
          ratio: 1e21,
          weight: 0.1,
        },
        {
          account_id: 2,
          exact: '9007199254740993',
          ratio: -Infinity,
          day: '2024-02-29',
          hour: '23:59:00.5',
          grade: 'a',
        },
        {
          account_id: 3,
          ratio: 1e-7,
          weight: 1e10,
          seen_at: new Date(120),
          payload: { z: 1, a: {} },
          sort: 'only',
        },
        { account_id: 3, ratio: 1e15 },
      ])
      await store.create('ticket', { subject: 'x', owner_id: 1 })
    })
    await source.run(from, "update account set opens_at = '2026-01-31 10:00:00.123456' where id = 1")

    const { tables, notes } = await copy({ from, to })
    expect(notes).to.eql([])
    expect(tables).to.deep.include({ name: 'account', rows: 3 }).and.have.length(6)
    expect(await contentsOf(to)).to.eql(await contentsOf(from))
    const [{ at }] = await rowsOf(to, 'select cast(opens_at as text) as at from account where id = 1')
    expect(at).to.contain(':00.123456')
    expect(await check({ schema: await schemaOf(from), url: to })).to.eql([])
    expect((await migrate({ url: to, migrations: everyWord })).applied).to.eql([])
  })

  it('gives out no key that the source has given out', async () => {
    const { from, to } = await pair()
    await using(from, async (store) => store.destroy('person', await store.create('person', { id: 9 })))
    await copy({ from, to })
    await using(to, async (store) => {
      expect(await store.create('person', {})).to.include({ id: 10 })
      expect(await store.create('pet', {})).to.include({ id: 2 })
    })
  })

  it('copies cycles and self references, and keeps the foreign keys', async () => {
    const ddl = {
      sqlite: `create table a (id int primary key, b_id int not null references b, boss int references a);
               create table b (id int primary key, a_id int not null references a on delete cascade)`,
      postgres: `create table a (id int primary key, b_id int not null, boss int references a);
                 create table b (id int primary key, a_id int not null references a on delete cascade);
                 alter table a add foreign key (b_id) references b`,
    }
    const off = source === sqlite ? 'pragma foreign_keys = off' : 'set session_replication_role = replica'
    const { from, to } = await pair(
      ddl,
      `${off}; insert into a values (1, 7, 2), (2, 7, 1); insert into b values (7, 2)`,
    )
    const before = await schemaOf(to)
    const created = await target.createDatabase()
    await copy({ from, to })
    await copy({ from, to: created, create: true })
    for (const url of [to, created]) {
      expect(await contentsOf(url)).to.eql(await contentsOf(from))
      expect(await schemaOf(url)).to.eql(before)
    }
  })

  it("keeps the target's triggers away from the rows, and leaves them on", async () => {
    const { from, to } = await pair()
    await target.run(
      to,
      target === sqlite
        ? `create trigger t after insert on person begin
             update person set name = upper(name) where id = new.id; insert into pet (owner_id) values (new.id); end`
        : `create function f() returns trigger language plpgsql as $$ begin
             update person set name = upper(name) where id = new.id; insert into pet (owner_id) values (new.id);
             return null; end $$;
           create trigger t after insert on person for each row execute function f();
           alter table person enable always trigger t`,
    )
    await copy({ from, to })
    expect(await contentsOf(to)).to.eql(await contentsOf(from))
    await target.run(to, "insert into person (name) values ('Bo')")
    expect((await contentsOf(to)).person[1]).to.eql({ id: 2, name: 'BO' })
    if (target === postgres) {
      expect(await rowsOf(to, "select tgenabled::text as state from pg_trigger where tgname = 't'")).to.eql([
        { state: 'A' },
      ])
    }
  })

  it('tells of what the target derives from its tables', async () => {
    const { from, to } = await pair()
    await target.run(
      to,
      target === sqlite
        ? "create virtual table names using fts5(name, content = 'person')"
        : 'create materialized view names as select name from person',
    )
    expect((await copy({ from, to })).notes.join()).to.match(/^The target's .* "names" was not filled/)
  })

  it('reads one snapshot while the source is written to, and reports its progress', async () => {
    const { from, to } = await pair(people, many(9000))
    const seen: CopyProgress[] = []
    async function onProgress(progress: CopyProgress) {
      if (seen.push(progress) === 2)
        await source.run(from, 'delete from person where id > 5; insert into pet values (1, 1)')
    }
    await copy({ from, to, onProgress })
    const { person, pet } = await contentsOf(to)
    expect([person.length, pet.length]).to.eql([9000, 0])
    expect([...new Set(seen.map(({ phase }) => phase))]).to.eql([
      'copying',
      'verifying',
      'finishing',
      'committing',
    ])
    expect(seen[1].rows).to.be.within(1, 8999)
    expect(seen).to.deep.include({ phase: 'verifying', table: 'person', rows: 9000, total: 9000 })
  })

  for (const phase of ['copying', 'verifying', 'committing']) {
    it(`leaves the target as it was when it is stopped while ${phase}`, async () => {
      const { from, to } = await pair(people, many(9000))
      const before = await schemaOf(to)
      function onProgress(progress: CopyProgress) {
        if (progress.phase === phase && progress.rows > 0) throw new RangeError('stop')
      }
      await rejection(copy({ from, to, onProgress }), RangeError, /^stop$/)
      expect(await schemaOf(to)).to.eql(before)
      expect(await using(to, (store) => store.create('person', {}))).to.include({ id: 1 })
    })
  }

  it('is a ConnectionError when the server drops the connection', async () => {
    const { from, to } = await pair(people, `${many(200_000)}; insert into pet values (1, 1)`)
    let dropped = false
    async function onProgress({ rows }: CopyProgress) {
      if (rows === 0 || dropped) return
      dropped = true
      await postgres.run(
        source === postgres ? from : to,
        `select pg_terminate_backend(pid) from pg_stat_activity
         where datname = current_database() and pid <> pg_backend_pid() and backend_type = 'client backend'`,
      )
    }
    await rejection(copy({ from, to, onProgress }), errors.ConnectionError)
    expect(await contentsOf(to)).to.eql({ person: [], pet: [] })
  })

  it('refuses a target that has rows, itself included', async () => {
    const { from, to } = await pair()
    await target.run(to, 'create table other (id int); insert into other values (1)')
    await rejection(copy({ from, to }), errors.InvalidArgumentError, /already has rows, in "other"/)
    await rejection(copy({ from, to: from, create: true }), errors.InvalidArgumentError, /"person", "pet"/)
  })

  it('refuses a target with no place for a table or column, and notes a column too many', async () => {
    const { from, to } = await pair()
    await target.run(to, 'drop table pet')
    await rejection(copy({ from, to }), errors.SchemaMismatchError, /no table "pet".*--create/)
    await target.run(to, 'alter table person rename name to title')
    await rejection(
      copy({ from, to, create: true }),
      errors.SchemaMismatchError,
      /"name" is not in the target/,
    )
    await target.run(to, 'alter table person add "NAME" text')
    const { notes } = await copy({ from, to, create: true })
    expect(notes).to.eql(['"person"."title" is only in the target, and got its default.'])
    expect((await contentsOf(to)).person).to.eql([{ id: 1, NAME: 'Ada', title: null }])
  })

  it('carries the record of migrations to a new database, and refuses one that ran others', async () => {
    const migrations = writeMigrations({ '1_a': "await run('create table a (id int)')", '2_b': '' })
    const [from, behind, fresh] = [
      await source.createDatabase(),
      await target.createDatabase(),
      await target.createDatabase(),
    ]
    await migrate({ url: from, migrations })
    await migrate({ url: behind, migrations, to: '1_a' })
    await rejection(copy({ from, to: behind }), errors.SchemaMismatchError, /2_b has run on the source alone/)
    await copy({ from, to: fresh, create: true })
    writeMigrations({ '3_c': '' }, migrations)
    expect((await migrate({ url: fresh, migrations })).applied).to.eql(['3_c'])
  })

  it('names the row whose parent is missing', async () => {
    const loose =
      'create table person (id int primary key, name text); create table pet (id int primary key, owner_id int);'
    const from = await databaseWith(source, `${loose} insert into pet values (3, null), (4, 99)`)
    const { url: to } = await setUp(target, people)
    const error = await rejection(
      copy({ from, to }),
      errors.ForeignKeyViolationError,
      /"pet"."owner_id" in the row with id = 4/,
    )
    expect(error).to.deep.include({ table: 'pet', columns: ['owner_id'] })
    expect((await contentsOf(to)).pet).to.eql([])
  })
})

describe('copy', () => {
  const ddl = "create table person (id integer primary key, name text); insert into person values (1, 'Ada')"

  it("leaves a SQLite source's folder as it was, byte for byte", async () => {
    const from = await databaseWith(sqlite, ddl)
    const files = () =>
      readdirSync(dirname(from)).map((name) => [name, readFileSync(join(dirname(from), name))])
    const before = files()
    await copy({ from, to: await postgres.createDatabase(), create: true })
    expect(files()).to.eql(before)
  })

  it('leaves no new file after a failure', async () => {
    const folder = createFolder()
    const [to, missing] = [join(folder, 'new.db'), join(folder, 'missing.db')]
    const from = await databaseWith(postgres, "create table t (x float8); insert into t values ('NaN')")
    await rejection(copy({ from, to, create: true }), errors.InvalidValueError, /the table has no key/)
    await rejection(copy({ from, to }), errors.ConnectionError, /does not exist.*--create/)
    await rejection(
      copy({ from: missing, to, create: true }),
      errors.ConnectionError,
      /missing.db does not exist/,
    )
    await rejection(
      copy({ from: await sqlite.createDatabase(), to, create: true }),
      errors.InvalidArgumentError,
      /no tables/,
    )
    await rejection(copy({ from, to: undefined as never }), errors.InvalidArgumentError, /needs `to`/)
    await rejection(
      copy({ from, to, creat: true } as never),
      errors.InvalidArgumentError,
      /no option "creat"/,
    )
    expect([existsSync(to), readdirSync(folder)]).to.eql([false, []])
  })

  it('also copies within one engine', async () => {
    for (const engine of [sqlite, postgres]) {
      const [from, to] = [await databaseWith(engine, ddl), await engine.createDatabase()]
      await copy({ from, to, create: true })
      expect(await contentsOf(to)).to.eql({ person: [{ id: 1, name: 'Ada' }] })
    }
  })

  describe('as a role that is no superuser', () => {
    async function roleOn(url: string, grants: (role: string) => string): Promise<string> {
      const own = new URL(url)
      own.username = own.password = `${own.pathname.slice(1)}_role`
      await postgres.run(
        url,
        `create role ${own.username} login password '${own.password}'; ${grants(own.username)}`,
      )
      return own.href
    }
    const everything = (role: string) =>
      `grant all on all tables in schema public to ${role}; grant all on all sequences in schema public to ${role}`
    before(function () {
      // A role would outlive the run on a borrowed server.
      if (process.env.TEST_DATABASE_URL) this.skip()
    })

    it('fills tables that it does not own, parents first', async () => {
      const family = tables({
        z: { id: 'serial primary key', up: 'integer references z (id)' },
        a: { id: 'integer references z (id)' },
      })
      const [{ url: from }, { url }] = [await setUp(sqlite, family), await setUp(postgres, family)]
      await sqlite.run(from, 'insert into z values (1, 2), (2, 1); insert into a values (2)')
      await copy({ from, to: await roleOn(url, everything) })
      expect(await contentsOf(url)).to.eql(await contentsOf(from))
      expect(await using(url, (store) => store.create('z', {}))).to.include({ id: 3 })
    })

    it('fails rather than let a trigger run, or a policy hide rows', async () => {
      const url = await databaseWith(postgres, 'create table person (id int, name text)')
      await postgres.run(
        url,
        'create trigger t before insert on person for each row execute function suppress_redundant_updates_trigger()',
      )
      const role = await roleOn(url, everything)
      await rejection(
        copy({ from: await databaseWith(sqlite, ddl), to: role }),
        errors.DatabaseError,
        /Connect as the owner/,
      )
      await postgres.run(url, 'alter table person enable row level security')
      await rejection(
        copy({ from: role, to: await sqlite.createDatabase(), create: true }),
        errors.DatabaseError,
        /row-level security/,
      )
    })
  })
})
