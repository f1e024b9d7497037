import { expect } from 'chai'
import { sql } from 'kysely'
import { ForeignKeyViolationError } from '../../../src/index.js'
import { onBothEngines } from '../../support/databases.js'
import { rejection, withStore } from '../../support/stores.js'
import { latest, recorded } from '../../support/history.js'

const ddl = recorded(
  {
    org: {
      id: 'integer primary key',
      slug: 'text not null unique',
      docs: 'integer not null default 0',
      version: 'integer not null default 0',
    },
    doc: {
      id: 'integer primary key',
      slug: 'text references org (slug) on update cascade on delete cascade',
    },
    tag: { doc_id: 'integer not null', no: 'integer not null', $key: ['doc_id', 'no'] },
    secret: { id: 'integer primary key', org_id: 'integer references org on delete cascade' },
  },
  { except: ['secret'] },
)

const count = (row, by) => `update org set docs = docs + ${by} where slug = ${row}.slug`
const COUNTING = {
  sqlite: `create trigger up after insert on doc begin ${count('new', 1)}; end;
    create trigger down after delete on doc begin ${count('old', -1)}; end`,
  postgres: `create function counting() returns trigger language plpgsql as $$
      begin ${count('new', 1)}; ${count('old', -1)}; return null; end $$;
    create trigger counting after insert or delete on doc for each row execute function counting()`,
}

onBothEngines('undo beside cascades and triggers', (engine) => {
  const db = withStore(engine, ddl, { config: { exclude: ['secret'], conventions: { version: 'version' } } })
  const undoLatest = async () => db.store.undo(await latest(db.store))
  beforeEach(() =>
    db.store.create('org', [
      { id: 1, slug: 'a' },
      { id: 2, slug: 'b' },
    ]),
  )

  it('gives each child its own parent again, after a name has passed to another', async () => {
    const { store } = db
    const docs = await store.create('doc', [
      { id: 1, slug: 'a' },
      { id: 2, slug: 'b' },
    ])
    await store.transaction(async () => {
      await store.destroy('org', 2)
      await store.update('org', 1, { slug: 'b' })
    })
    await undoLatest()
    expect(await store.read('doc')).to.eql(docs)
  })

  it("does not count a trigger's work twice", async () => {
    await engine.run(db.url, COUNTING[engine.name])
    await db.store.create('doc', { id: 1, slug: 'a' })
    expect(await db.store.read('org', 1)).to.include({ docs: 1, version: 0 })
    await undoLatest()
    expect(await db.store.read('org', 1)).to.include({ docs: 0, version: 1 })
  })

  it('takes back replaced rows that are all key', async () => {
    const tags = (...numbers) => numbers.map((no) => ({ doc_id: 1, no }))
    await db.store.create('tag', tags(1, 2))
    await db.store.transaction(async (tx) => {
      await tx.destroy('tag', tags(1, 2))
      await tx.create('tag', tags(2, 3))
    })
    await undoLatest()
    expect(await db.store.read('tag')).to.eql(tags(1, 2))
  })

  it('does not let a cascade take rows of a table that the generated file leaves out', async () => {
    await engine.run(db.url, 'insert into secret values (1, 1)')
    await rejection(undoLatest(), ForeignKeyViolationError, /"secret"/)
    expect((await sql`select id from secret`.execute(db.store.db)).rows).to.have.length(1)
  })
})
