import { expect } from 'chai'
import fc from 'fast-check'
import { sql } from 'kysely'
import { createStore, StoreError } from '../../../src/index.js'
import { onBothEngines, setUp } from '../../support/databases.js'
import { recorded } from '../../support/history.js'

const ddl = recorded({
  parent: { id: 'integer primary key', tag: 'integer unique', note: 'text' },
  child: {
    parent_id: 'integer not null references parent (id) on delete cascade on update cascade',
    no: 'integer not null',
    friend_id: 'integer references parent (id) on delete set null on update cascade',
    $key: ['parent_id', 'no'],
  },
})

const id = fc.integer({ min: 1, max: 5 })
const note = fc.constantFrom('a', 'b', null)

/** A write, for the store and as SQL. */
const write = fc.oneof(
  fc.tuple(id, id, note).map(([id, tag, note]) => ({
    call: (store) => store.save('parent', { id, tag, note }),
    sql: `insert into parent values (${id}, ${tag}, null), (${id + 1}, null, 'c') on conflict do nothing`,
  })),
  fc.tuple(id, id).map(([id, no]) => ({
    call: async (store) =>
      store.save(
        'child',
        (await store.ids('parent')).map((it, i, all) => ({
          parent_id: it,
          no,
          friend_id: all[(i + id) % all.length],
        })),
      ),
    sql: `insert into child select id, ${no}, (select max(id) from parent) from parent where id <> ${id} on conflict do nothing`,
  })),
  fc.tuple(id, note).map(([id, note]) => ({
    call: (store) => store.update('parent', [id, id + 1], { note, tag: null }),
    sql: `update parent set note = 'd' where id <= ${id}`,
  })),
  fc.tuple(id, id).map(([id, to]) => ({
    call: (store) => store.destroy('child', [{ parent_id: id, no: to }]),
    sql: `update parent set id = ${to} where id = ${id}`,
  })),
  id.map((id) => ({
    call: (store) => store.destroy('parent', [id]),
    sql: `delete from parent where id % 3 = ${id}`,
  })),
)

const step = fc.oneof(
  fc.record({ through: fc.constantFrom('store', 'db', 'plain'), writes: fc.tuple(write) }),
  fc.record({ through: fc.constant('transaction'), writes: fc.array(write, { minLength: 2, maxLength: 4 }) }),
)

onBothEngines('random writes with history', (engine) => {
  it('are seen by asOf at every revision, and undone newest first', async () => {
    let checked = 0
    const property = fc.asyncProperty(fc.array(step, { minLength: 12, maxLength: 24 }), async (steps) => {
      const { url, schema } = await setUp(engine, ddl)
      const store = createStore({ url, schema })
      const snapshot = async (from = store) => [await from.read('parent'), await from.read('child')]
      const raw = (text) => sql.raw(text).execute(store.db)
      const ways = {
        store: ([it]) => it.call(store),
        db: ([it]) => raw(it.sql),
        plain: ([it]) => engine.run(url, it.sql),
        transaction: (writes) =>
          store.transaction(async () => {
            for (const [i, it] of writes.entries()) await (i % 2 ? raw(it.sql) : it.call(store))
          }),
      }
      try {
        const start = await snapshot()
        const snapshots = new Map()
        for (const { through, writes } of steps) {
          // A write that breaks a constraint must leave no trace either.
          await ways[through](writes).catch((error) => {
            if (!(error instanceof StoreError ? /VIOLATION/ : /^(SQLITE_CONSTRAINT|23)/).test(error.code))
              throw error
          })
          const [last] = await store.revisions({ limit: 1 })
          const now = await snapshot()
          expect(last ? (snapshots.get(last.revision) ?? now) : start).to.eql(now)
          if (last) snapshots.set(last.revision, now)
        }
        const revisions = (await store.revisions()).map((it) => it.revision)
        expect(revisions).to.eql([...snapshots.keys()].reverse())
        for (const revision of revisions) {
          expect(await store.asOf(revision).read('parent')).to.eql(snapshots.get(revision)[0])
          expect(await snapshot()).to.eql(snapshots.get(revision))
          await store.undo(revision)
        }
        expect(await snapshot()).to.eql(start)
        for (const [revision, then] of snapshots) expect(await snapshot(store.asOf(revision))).to.eql(then)
        checked += revisions.length
      } finally {
        await store.close()
      }
    })
    await fc.assert(property, { seed: 5, numRuns: Number(process.env.HISTORY_RUNS ?? 6), endOnFailure: true })
    expect(checked).to.be.above(30)
  }).timeout(600_000)
})
