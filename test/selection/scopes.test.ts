import { expect } from 'chai'
import { sql } from 'kysely'
import * as lib from '../../src/index.js'
import { onBothEngines } from '../support/databases.js'
import { idsOf, rejection, tables, withStore } from '../support/stores.js'

const { ALL, InvalidArgumentError, NotFoundError, ScopeViolationError } = lib

const ddl = tables({
  folder: { id: 'serial primary key' },
  doc: {
    id: 'serial primary key',
    tenant_id: 'integer',
    slug: 'text unique',
    folder_id: 'integer references folder (id)',
    version: 'integer not null default 0',
  },
  line: { id: 'serial primary key', doc_id: 'integer references doc (id)', text: 'text' },
  event: { tenant_id: 'integer default 8', text: 'text' },
})
const ofTenant = (id) => (eb) => eb('tenant_id', '=', id)

onBothEngines('scope', (engine) => {
  // Declared first, so that it runs before the store is closed.
  afterEach(async () => expect(await hidden()).to.eql(theirs))
  const db = withStore(engine, ddl, { config: { conventions: { version: 'version' } } })
  let tenant, theirs
  const hidden = () => db.store.read('doc', (q) => q.where('tenant_id', 'is distinct from', 7))
  beforeEach(async () => {
    await db.store.create('folder', [{}, {}])
    const docs = [[8, 2], [7, 1], [8, 1], [7, 1], [null, 1]] // prettier-ignore
    await db.store.create(
      'doc',
      docs.map(([tenant_id, folder_id], i) => ({ tenant_id, folder_id, slug: `s${i + 1}` })),
    )
    await db.store.create('line', [{ doc_id: 1 }, { doc_id: 2 }])
    tenant = db.store.scope({ doc: ofTenant(7), event: ofTenant(7) })
    theirs = await hidden()
  })

  it('lets no `with` stand in for a table that a scope reads', async () => {
    const scoped = db.store.scope({
      line: (eb) => eb('doc_id', 'in', eb.selectFrom('doc').select('id').where('id', '=', 2)),
    })
    const folders = (name) =>
      scoped.count('folder', (q) => {
        const lines = db.store.db
          .with(name, (it) => it.selectNoFrom((eb) => eb.lit(1).as('id')))
          .selectFrom('line')
        return q.where('id', 'in', lines.select('doc_id'))
      })
    expect(await folders('other')).to.equal(1)
    await rejection(folders('doc'), InvalidArgumentError, /"doc", which a scope reads/)
  })

  it('hides other rows from every read', async () => {
    expect(await tenant.read('doc', 1)).to.equal(undefined)
    expect(await tenant.exists('doc', 1)).to.equal(false)
    expect(await tenant.count('doc')).to.equal(2)
    await rejection(tenant.readOrThrow('doc', [1, 2]), NotFoundError)
    const streamed = []
    for await (const row of tenant.stream('doc')) streamed.push(row)
    const reads = [
      tenant.read('doc', []),
      tenant.fetch('doc', [1, 2, 3, 4]),
      tenant.read('doc', (q) => q.where(sql`1 = 0 or 1 = 1`)),
      tenant.read('doc', sql`select id from doc`),
      tenant.read('doc', (q) => q.orderBy('id').limit(2)),
      tenant.read('doc', (q) => q.clearWhere().fullJoin('line', 'line.doc_id', 'doc.id')),
      tenant.page('doc', { size: 2 }).then((it) => (expect(it.total).to.equal(2), it.items)),
      tenant.scroll('doc').then((it) => it.items),
      tenant.transaction((tx) => tx.read('doc', ALL, { lock: 'update' })),
      streamed,
    ]
    for (const rows of await Promise.all(reads)) expect(idsOf(rows)).to.eql([2, 4])
  })

  it('hides them from joins, subqueries and relations', async () => {
    expect(await tenant.ids('line', (q) => q.innerJoin('doc', 'doc.id', 'line.doc_id'))).to.eql([2])
    expect(
      await tenant.ids('line', (q) =>
        q.leftJoin('doc as d', 'd.id', 'line.doc_id').where('d.id', 'is', null),
      ),
    ).to.eql([1])
    expect(
      await tenant.ids('folder', (q) =>
        q.where('id', 'in', (eb) => eb.selectFrom('doc').select('folder_id')),
      ),
    ).to.eql([1])
    expect(
      await tenant.ids('folder', (q) =>
        q.where('id', 'in', db.store.db.selectFrom('doc').select('folder_id')),
      ),
    ).to.eql([1])
    expect(
      await tenant.ids('doc', (q) =>
        q.innerJoin('doc as other', 'other.folder_id', 'doc.folder_id').where('other.slug', '=', 's3'),
      ),
    ).to.eql([])
    expect(
      (await tenant.read('folder', ALL, { include: { doc: { query: (q) => q.limit(2) } } })).map((it) =>
        idsOf(it.doc),
      ),
    ).to.eql([[2, 4], []])
    expect((await tenant.read('line', 1, { include: { doc: true } })).doc).to.equal(null)
    const secret = (eb) => eb.selectFrom('doc').select('slug').where('doc.id', '=', 1)
    expect((await tenant.update('line', 2, { text: secret })).text).to.equal(null)
    expect(
      await tenant.create('line', { doc_id: 1 }, (q) => q.innerJoin('doc', 'doc.id', 'line.doc_id')),
    ).to.equal(undefined)
  })

  it('keeps every write from them', async () => {
    await rejection(tenant.update('doc', { id: 1, tenant_id: 7 }), NotFoundError)
    await rejection(tenant.update('doc', { id: 1, version: 9 }), NotFoundError)
    await rejection(tenant.destroy('doc', 3), NotFoundError)
    expect(
      idsOf(
        await tenant.update('doc', [
          { id: 3, slug: 'x' },
          { id: 4, slug: 'y' },
        ]),
      ),
    ).to.eql([4])
    expect(idsOf(await tenant.update('doc', ALL, { folder_id: 2 }))).to.eql([2, 4])
    await rejection(tenant.save('doc', { id: 1, tenant_id: 7 }), lib.UniqueViolationError)
    await rejection(
      tenant.save('doc', { slug: 's1', tenant_id: 7 }, { on: ['slug'] }),
      lib.UniqueViolationError,
    )
    expect(idsOf(await tenant.purge('doc', [3, 4, 5]))).to.eql([4])
  })

  it('undoes a write that would leave a row outside', async () => {
    await tenant.transaction(async (tx) => {
      await rejection(tx.create('doc', [{ tenant_id: 7 }, { tenant_id: 8 }]), ScopeViolationError)
      await rejection(tx.create('doc', {}), ScopeViolationError)
      await rejection(
        tx.update('doc', 2, { tenant_id: (eb) => eb('tenant_id', '+', 1) }),
        ScopeViolationError,
      )
      await rejection(tx.save('doc', { id: 2, tenant_id: null }), ScopeViolationError)
      await rejection(tx.create('event', [{ tenant_id: 7 }, { text: 'by default' }]), ScopeViolationError)
      await tx.create('event', { tenant_id: 7 })
    })
    expect([await tenant.ids('doc'), await db.store.count('event')]).to.eql([[2, 4], 1])
  })

  it('adds up, sees other scopes, and stays with every derived store', async () => {
    const viaDoc = (eb) =>
      eb.exists(eb.selectFrom('doc').select('doc.id').whereRef('doc.id', '=', 'line.doc_id'))
    expect(await tenant.scope({ line: viaDoc }).ids('line')).to.eql([2])
    expect(await tenant.scope({ doc: (eb) => eb('id', '<', 4) }).ids('doc')).to.eql([2])
    const extended = db.store
      .extend((store) => ({ docs: () => store.ids('doc') }))
      .scope({ doc: ofTenant(7) })
    const derived = [
      extended.docs(),
      tenant.with({ deleted: 'include' }).ids('doc'),
      tenant.repository('doc').ids(),
      extended.transaction((tx) => tx.docs()),
    ]
    for (const ids of await Promise.all(derived)) expect(ids).to.eql([2, 4])
    expect([tenant.db, extended.db, await tenant.transaction((tx) => tx.db)]).to.eql([
      undefined,
      undefined,
      undefined,
    ])
  })

  it('refuses a condition that would be dropped', async () => {
    for (const doc of [
      ofTenant(undefined),
      (eb) => eb.and({ tenant_id: undefined }),
      (eb) => eb.and([]),
      () => undefined,
    ]) {
      await rejection(db.store.scope({ doc }).read('doc'), InvalidArgumentError)
    }
    for (const scope of [{ doc: undefined }, { docs: ofTenant(7) }, undefined]) {
      expect(() => db.store.scope(scope)).to.throw(InvalidArgumentError)
    }
  })
})

onBothEngines('repository', (engine) => {
  const db = withStore(engine, ddl)

  it("has the store's methods without the table", async () => {
    const docs = db.store.repository('doc')
    const row = await docs.create({ slug: 'a' })
    expect(await docs.read()).to.eql([row])
    await rejection(docs.read(undefined), InvalidArgumentError)
    expect((await docs.update(1, { slug: 'b' })).slug).to.equal('b')
    expect(() => db.store.repository('docs')).to.throw(InvalidArgumentError)
  })

  it('is extended for one table or for all, and picked from', async () => {
    const paging = (repo) => ({ first: async () => (await repo.page({ size: 1 })).items[0] })
    const docs = db.store
      .repository('doc')
      .extend(paging)
      .extend((repo) => ({ create: (entity) => repo.create({ ...entity, slug: 'set' }) }))
    await docs.create({})
    expect(await db.store.repository('line').extend(paging).first()).to.equal(undefined)
    const viewer = docs.pick('first', 'count')
    expect(Object.keys(viewer)).to.eql(['first', 'count'])
    expect((await viewer.first()).slug).to.equal('set')
    for (const name of ['nothing', 'extend', 'constructor'])
      expect(() => docs.pick(name)).to.throw(InvalidArgumentError)
    expect(() => docs.extend(() => undefined)).to.throw(InvalidArgumentError)
  })
})
