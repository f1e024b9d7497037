import { expect } from 'chai'
import { sql } from 'kysely'
import { createHandler } from '../../src/http/index.js'
import * as lib from '../../src/index.js'
import { enableHistory } from '../../src/migrate/index.js'
import { onBothEngines } from '../support/databases.js'
import { idsOf, rejection, tables, withStore } from '../support/stores.js'

const { ALL, InvalidArgumentError, NotFoundError, ReadOnlyError, ScopeViolationError } = lib
const id = 'serial primary key'

const ddl = tables(
  {
    plan: { id, name: 'text' },
    secret: { id },
    org: { id, plan_id: 'integer references plan (id)' },
    doc: {
      id,
      org_id: 'integer not null references org (id)',
      slug: 'text',
      parent_id: 'integer references doc (id) on delete cascade',
      plan_id: 'integer references plan (id)',
      secret_id: 'integer references secret (id)',
      deleted_at: 'timestamptz',
      $unique: ['org_id', 'slug'],
    },
    tag: { id, org_id: 'integer not null references org (id)' },
    line: {
      id,
      doc_id: 'integer not null references doc (id) on delete cascade',
      n: 'integer',
      $unique: ['doc_id', 'n'],
    },
    note: {
      id,
      line_id: 'integer not null references line (id) on delete cascade',
      tag_id: 'integer references tag (id) default 2',
    },
    doc_tag: {
      doc_id: 'integer not null references doc (id) on delete cascade',
      tag_id: 'integer not null references tag (id)',
      $key: ['doc_id', 'tag_id'],
    },
    remark: { id, doc_id: 'integer references doc (id)' },
    link: {
      id,
      org_id: 'integer not null',
      slug: 'text',
      $foreign: [['org_id', 'slug'], 'doc', ['org_id', 'slug']],
    },
  },
  ['create view doc_view as select id, org_id from doc', 'create view slugs as select slug from doc'],
)

onBothEngines('tenant', (engine) => {
  const db = withStore(engine, ddl, { config: { camelCase: true, conventions: { deletedAt: 'deleted_at' } } })
  const tenantOf = (store, orgId = 1) => store.tenant({ orgId }, { shared: ['plan'] })
  let mine
  beforeEach(async () => {
    const { store } = db
    await store.create('plan', { name: 'free' })
    await store.create('secret', {})
    await store.create('org', [{}, {}])
    await store.create('doc', [
      { orgId: 1, slug: 'a', secretId: 1 },
      { orgId: 2, slug: 'b' },
    ])
    await store.create('tag', [{ orgId: 1 }, { orgId: 2 }])
    await store.create('line', [
      { docId: 1, n: 1 },
      { docId: 2, n: 1 },
    ])
    await store.create('note', [{ lineId: 1, tagId: null }, { lineId: 2 }])
    await store.create('docTag', [
      { docId: 1, tagId: 1 },
      { docId: 1, tagId: 2 },
      { docId: 2, tagId: 2 },
    ])
    mine = tenantOf(store)
  })

  it('sees its rows by the field, by the table that it points at, and through required parents', async () => {
    for (const table of ['doc', 'docView', 'org', 'line', 'note', 'plan'])
      expect(idsOf(await mine.read(table)), table).to.eql([1])
    expect(await mine.ids('docTag')).to.eql([{ docId: 1, tagId: 1 }])
    expect(await tenantOf(db.store, 2).ids('note')).to.eql([2])
    const plan = await mine.read('plan', 1, {
      query: (q) => q.where((eb) => eb(eb.selectFrom('line').select(eb.fn.countAll().as('n')), '=', 1)),
    })
    expect(plan.name).to.equal('free')
    await rejection(mine.update('line', 2, { n: 5 }), NotFoundError)
    expect(idsOf(await mine.purge('note', ALL))).to.eql([1])
    expect(mine).not.to.have.any.keys('db', 'revisions', 'undo')
  })

  it('keeps the children of a soft-deleted parent', async () => {
    await mine.destroy('doc', 1)
    expect([await mine.ids('doc'), await mine.ids('note')]).to.eql([[], [1]])
    expect((await mine.create('line', { docId: 1 })).docId).to.equal(1)
  })

  it('refuses any other table, wherever a call names it', async () => {
    const other = (name) => (q) => q.where('id', 'in', (eb) => eb.selectFrom(name).select('id'))
    const calls = [
      ...['secret', 'remark', 'slugs'].map((table) => () => mine.count(table)),
      () => db.store.tenant({ orgId: 1 }).read('plan'),
      () => mine.create('secret', []),
      () => mine.repository('secret').fetch([]),
      () => mine.fetch('doc', [], { include: { secret: true } }),
      () => mine.fetch('doc', [], { query: other('secret') }),
      () => mine.read('doc', other('doc_tag')),
      () => mine.read('doc', other('sqlite_schema')),
      () => mine.read('doc', (q) => q.leftJoin('remark as r', 'r.docId', 'doc.id')),
      () => mine.read('doc', sql`select id from ${sql.table('secret')}`),
      () => mine.update('doc', [], { slug: (eb) => eb.selectFrom('slugs').select('slug') }),
      () => mine.scope({ doc: (eb) => eb.exists(eb.selectFrom('secret').select('id')) }).read('doc'),
      () => mine.stream('secret').next(),
    ]
    for (const call of calls) await rejection(call(), ScopeViolationError, /tenant's store cannot use/)
    expect(await mine.ids('doc', (q) => q.innerJoin('line as secret', 'secret.docId', 'doc.id'))).to.eql([1])
  })

  it('only reads a shared table', async () => {
    for (const write of [
      mine.create('plan', {}),
      mine.update('plan', 1, { name: 'x' }),
      mine.save('plan', {}),
      mine.destroy('plan', []),
    ])
      await rejection(write, ReadOnlyError, /shared/)
    expect(await db.store.tenant({ orgId: 1 }, { shared: ['tag'] }).ids('tag')).to.eql([1, 2])
  })

  it('fills in the field, and refuses another value', async () => {
    expect((await mine.create('doc', { slug: 'b' })).orgId).to.equal(1)
    expect(await mine.save('doc', { slug: 'a', planId: 1 }, { on: ['orgId', 'slug'] })).to.include({
      id: 1,
      planId: 1,
    })
    await mine.transaction(async (tx) => {
      for (const orgId of [2, 99, null]) {
        await rejection(tx.create('doc', [{}, { orgId }]), ScopeViolationError)
        await rejection(tx.save('doc', { id: 1, orgId }), ScopeViolationError)
        await rejection(tx.update('doc', 1, { orgId }), ScopeViolationError)
        await rejection(tx.update('doc', [{ id: 1, orgId }]), ScopeViolationError)
      }
      for (const more of [1, 98])
        await rejection(tx.update('tag', 1, { orgId: (eb) => eb('orgId', '+', more) }), ScopeViolationError)
      await rejection(tx.create('org', {}), ScopeViolationError)
      expect(await tx.count('doc')).to.equal(2)
    })
  })

  it('shows the field to hooks, and holds whatever they return', async () => {
    const seen = []
    const beforeCreate = ({ orgId, ...values }) => (seen.push(orgId), values.slug ? { orgId: 2 } : values)
    const afterCreate = async (_, store) => void seen.push(await store.count('tag'))
    const hooked = tenantOf(db.open({ tables: { doc: { beforeCreate, afterCreate } } }))
    expect((await hooked.create('doc', {})).orgId).to.equal(1)
    await rejection(hooked.create('doc', { slug: 'x' }), ScopeViolationError)
    expect(seen).to.eql([1, 1, 1])
  })

  it("gives one error for another tenant's parent and a missing one, and the transaction goes on", async () => {
    const writes = [
      (tx, key) => tx.create('line', { docId: key, n: 1 }),
      (tx, key) => tx.create('doc', [{}, { parentId: key }]),
      (tx, key) => tx.create('docTag', { docId: 1, tagId: key }),
      (tx, key) => tx.create('link', { slug: key === 2 ? 'b' : 'none' }),
      (tx, key) => tx.update('line', 1, { docId: key }),
      (tx, key) => tx.update('doc', [{ id: 1, parentId: key }]),
      (tx, key) => tx.update('doc', ALL, { parentId: (eb) => eb('id', '+', key - 1) }),
      (tx, key) => tx.save('note', { id: 1, tagId: key }),
    ]
    const check = async (tx) => {
      for (const write of writes) {
        const [foreign, missing] = [
          await rejection(write(tx, 2), ScopeViolationError),
          await rejection(write(tx, 99), ScopeViolationError),
        ]
        expect([missing.message, missing.columns, missing.cause]).to.eql([
          foreign.message,
          foreign.columns,
          undefined,
        ])
      }
      // The default is the other tenant's tag.
      await rejection(tx.create('note', { lineId: 1 }), ScopeViolationError)
      await rejection(tx.create('doc', { planId: 99 }), ScopeViolationError)
      await rejection(tx.create('doc', { secretId: 1 }), ScopeViolationError)
      expect(await tx.count('doc')).to.equal(1)
    }
    await check(mine)
    await mine.transaction(check)
  })

  it('accepts its own and shared parents, one in the same list, and one that a row already has', async () => {
    const docs = await mine.create('doc', [
      { id: 10, parentId: 11, planId: 1 },
      { id: 11, parentId: 1 },
    ])
    expect(idsOf(docs)).to.eql([10, 11])
    await mine.update('link', (await mine.create('link', {})).id, { slug: 'a' })
    expect(await mine.update('doc', { ...(await mine.read('doc', 1)), planId: 1 })).to.include({
      secretId: 1,
      planId: 1,
    })
  })

  it('adds up with scopes, and stays with derived stores', async () => {
    await mine.create('doc', { slug: 'z' })
    const scope = { doc: (eb) => eb('slug', '!=', 'a') }
    expect(await mine.scope(scope).ids('doc')).to.eql([3])
    expect(await tenantOf(db.store.scope(scope)).with({ deleted: 'include' }).ids('doc')).to.eql([3])
    expect(await mine.scope(scope).ids('line')).to.eql([1])
    expect(await tenantOf(mine, 2).ids('doc')).to.eql([])
    expect(
      await tenantOf(
        db.store.extend((store) => ({ docs: () => store.ids('doc') })),
        2,
      ).docs(),
    ).to.eql([2])
    expect(db.store.extend(() => ({ tenant: 'mine' })).with({}).tenant).to.equal('mine')
  })

  it('keeps history with the tenant that had the parent at the time', async () => {
    for (const table of ['doc', 'line']) await enableHistory(db.store.db, table)
    const theirs = tenantOf(db.store, 2)
    const [{ revision }] = await db.store.revisions({ limit: 1 })
    await theirs.purge('doc', 2)
    await mine.create('doc', { id: 2 })
    expect(await mine.history('line', 2)).to.eql([])
    expect((await theirs.history('line', 2)).map(({ operation }) => operation)).to.eql(['create', 'destroy'])
    expect(await mine.asOf(revision).ids('line')).to.eql([1])
    expect(await mine.revert('line', [2], revision)).to.eql([])
    await rejection(theirs.revert('line', 2, revision), ScopeViolationError)
    await mine.purge('doc', 2)
    await rejection(theirs.revert('line', 2, revision), ScopeViolationError)
  })

  it('holds among transient items', async () => {
    const store = db.open({ tables: { doc: { transient: true }, line: { transient: true } } })
    expect((await tenantOf(store).create('doc', { $transient: true, planId: 1 })).orgId).to.equal(1)
    expect([
      await tenantOf(store).transient.count('doc'),
      await tenantOf(store.transient, 2).count('doc'),
    ]).to.eql([1, 0])
    await rejection(
      tenantOf(store).create('line', { $transient: true, docId: 1 }),
      InvalidArgumentError,
      /stored parents/,
    )
  })

  it('serves the HTTP handler', async () => {
    const resources = {
      docs: { table: 'doc', verbs: ['read', 'create'], read: ['id', 'orgId'], write: ['slug', 'parentId'] },
    }
    const handle = createHandler((request) => tenantOf(db.store, Number(request.headers.get('org'))), {
      resources,
    })
    const send = (path, body?) =>
      handle(
        new Request(`http://localhost/${path}`, {
          method: body ? 'POST' : 'GET',
          headers: { org: '2', 'content-type': 'application/json' },
          body: body && JSON.stringify(body),
        }),
      )
    expect([(await send('docs/1')).status, (await send('docs/2')).status]).to.eql([404, 200])
    expect(await (await send('docs', { slug: 'new' })).json()).to.eql({ id: 3, orgId: 2 })
    expect((await send('docs', { parentId: 1 })).status).to.equal(404)
  })

  it('refuses what would leave the tenant unclear', () => {
    const given = [
      [{}],
      [undefined],
      [{ orgId: undefined }],
      [{ orgId: null }],
      [{ orgId: 1, slug: 'a' }],
      [{ org_id: 1 }],
      [{ orgId: 1 }, { shared: ['plans'] }],
      [{ orgId: 1 }, { shared: 'plan' }],
      [{ orgId: 1 }, { share: [] }],
    ]
    for (const parameters of given)
      expect(() => db.store.tenant(...parameters)).to.throw(InvalidArgumentError)
    expect(() => db.store.tenant({ orgId: '1' })).to.throw(lib.InvalidValueError)
  })
})
