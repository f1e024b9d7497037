import { expect } from 'chai'
import { ForeignKeyViolationError, StoreError } from '../../src/errors.js'
import { migrate } from '../../src/migrate/index.js'
import { onBothEngines, schemaOf, sqlite, type TestEngine } from '../support/databases.js'
import { failureOf } from '../support/generating.js'
import { rowsOf, writeMigrations } from '../support/migrations.js'

const parent = (name: string) => `await db.schema.createTable('${name}')
  .addColumn('id', 'serial', (c) => c.primaryKey()).addColumn('name', 'text').execute()`

const FAMILY = `${parent('parent')}
  await db.schema.createTable('child')
    .addColumn('parent_id', 'integer', (c) => c.references('parent.id').onDelete('cascade')).execute()
  await run('create unique index parent_name on parent (name)')
  await run('create view names as select name from parent')
  await run("insert into parent (name) values ('a'), ('b'), ('gone')")
  await run('delete from parent where id = 3')
  await run('insert into child values (1), (2)')`

/** Parents 1 and 2 with a child each, and a function that runs one more migration. */
async function family(engine: TestEngine) {
  const url = await engine.createDatabase()
  const migrations = writeMigrations({ '1_family': FAMILY })
  await migrate({ url, migrations })
  return {
    url,
    change: (body: string) => migrate({ url, migrations: writeMigrations({ '2_change': body }, migrations) }),
    children: async () =>
      (await rowsOf(url, 'select parent_id from child order by 1')).map((row) => row.parent_id),
  }
}

onBothEngines('migrating tables that have rows', (engine) => {
  it('adds columns with computed defaults, and keeps children, indexes, views and the last key', async () => {
    const { url, change, children } = await family(engine)
    await change(`
      await db.schema.alterTable('parent')
        .addColumn('code', 'uuid', (c) => c.notNull().defaultTo(sql\`gen_random_uuid()\`)).execute()
      await db.schema.alterTable('child')
        .addColumn('at', 'timestamptz', (c) => c.notNull().defaultTo(sql\`now()\`)).execute()
      await db.schema.alterTable('child')
        .addColumn('other_id', 'integer', (c) => c.defaultTo(1).references('parent.id')).execute()
      await run("insert into parent (name) values ('c')")`)
    expect(await children()).to.eql([1, 2])
    expect(await rowsOf(url, 'select count(distinct code) as codes, max(id) as last from parent')).to.eql([
      { codes: 3, last: 4 },
    ])
    expect(await rowsOf(url, 'select name from names')).to.have.length(3)
    expect(await failureOf(rowsOf(url, "insert into parent (name) values ('a')"))).to.include({
      code: 'UNIQUE_VIOLATION',
    })
    await rowsOf(url, 'delete from parent where id = 2')
    expect(await children()).to.eql([1])
  })

  it('drops the indexes on a column with it, and no others', async () => {
    const { url, change } = await family(engine)
    await change(`
      await db.schema.alterTable('parent').addColumn('rank', 'integer').execute()
      await db.schema.createIndex('by_rank').on('parent').columns(['name', 'rank']).unique().execute()
      await db.schema.alterTable('parent').dropColumn('rank').execute()`)
    const { parent } = (await schemaOf(url)).tables
    expect(parent.columns).to.have.keys('id', 'name')
    expect(parent.unique).to.eql([['name']])
  })

  it('creates a view whose query has a pattern', async () => {
    const { url, change } = await family(engine)
    const query = "db.selectFrom('parent').select('id').where('name', 'ilike', 'A%')"
    await change(`await db.schema.createView('found').as(${query}).execute()`)
    expect(await rowsOf(url, 'select id from found')).to.eql([{ id: 1 }])
  })

  it("cascades a migration's own deletes", async () => {
    const { change, children } = await family(engine)
    await change("await run('delete from parent where id = 1')")
    expect(await children()).to.eql([2])
  })

  it('refuses to drop a table that another points at', async () => {
    const { change, children } = await family(engine)
    const error = await failureOf(
      change("await run('drop view names'); await db.schema.dropTable('parent').execute()"),
    )
    expect(error).to.be.instanceOf(StoreError)
    expect(await children()).to.eql([1, 2])
  })
})

describe('migrating SQLite tables that have rows', () => {
  const rebuild = (copied: string) => `${parent('new_parent')}
    await run('insert into new_parent select * from parent where ${copied}')
    await run('drop view names')
    await db.schema.dropTable('parent').execute()
    await db.schema.alterTable('new_parent').renameTo('parent').execute()`

  it('rebuilds a parent without cascading to its children', async () => {
    const { url, change, children } = await family(sqlite)
    await change(rebuild('true'))
    expect(await children()).to.eql([1, 2])
    await rowsOf(url, 'delete from parent where id = 2')
    expect(await children()).to.eql([1])
  })

  it('refuses a rebuild that leaves orphans', async () => {
    const { url, change } = await family(sqlite)
    expect(await failureOf(change(rebuild('id = 1')))).to.be.instanceOf(ForeignKeyViolationError)
    expect(await rowsOf(url, 'select id from parent')).to.have.length(2)
  })

  it('rebuilds a parent without cascading when one script does it all', async () => {
    const { url, change, children } = await family(sqlite)
    const script = `drop view names; create table p (id integer primary key, name text); -- one; two
      insert into p select * from parent; drop table parent; alter table p rename to parent;
      create trigger t after insert on parent begin
        update parent set name = case when id = new.id then 'a;b' else name end;
      end;
      insert into parent (id) values (9);`
    await change(`await run(${JSON.stringify(script)})`)
    expect(await children()).to.eql([1, 2])
    expect(await rowsOf(url, 'select name from parent where id = 9')).to.eql([{ name: 'a;b' }])
  })

  it('keeps triggers, and does not fire them, when it adds a column', async () => {
    const { url, change } = await family(sqlite)
    await sqlite.run(
      url,
      'create table log (n); create trigger t after insert on child begin insert into log values (1); end',
    )
    await change(
      "await db.schema.alterTable('child').addColumn('at', 'date', (c) => c.defaultTo(sql`now()`)).execute()",
    )
    await sqlite.run(url, 'insert into child (parent_id) values (1)')
    expect(await rowsOf(url, 'select n from log')).to.have.length(1)
  })

  it('migrates a database that has a broken view', async () => {
    const { url, change } = await family(sqlite)
    await sqlite.run(url, 'create view broken as select * from lost')
    expect((await change("await run('drop view broken')")).applied).to.eql(['2_change'])
  })
})
