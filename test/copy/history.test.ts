import { expect } from 'chai'
import { check } from '../../src/codegen/index.js'
import * as errors from '../../src/index.js'
import { copy, disableHistory, enableHistory } from '../../src/migrate/index.js'
import { type Ddl, schemaOf, setUp } from '../support/databases.js'
import { rejection, tables } from '../support/stores.js'
import { contentsOf, inBothDirections, using } from './support.js'

const plain = tables({
  person: {
    id: 'serial primary key',
    name: 'varchar(9)',
    pay: 'numeric(6, 2)',
    born: 'timestamptz',
    doc: 'jsonb',
    photo: 'bytea',
  },
  pet: { id: 'serial primary key' },
}) as (db: unknown) => Promise<void>

const recording =
  (...names: string[]): Ddl =>
  async (db) => {
    await plain(db)
    for (const name of names) await enableHistory(db, name)
  }

const historyOf = (url: string) =>
  using(url, async (store) => ({
    revisions: await store.revisions(),
    entries: [await store.history('person', 1), await store.history('person', 2)],
  }))

inBothDirections('copy of history', (source, target) => {
  async function recorded(): Promise<string> {
    const { url } = await setUp(source, recording('person'))
    await using(url, async (store) => {
      const ada = {
        name: 'Ada',
        pay: '2.30',
        born: new Date(10),
        doc: { b: 1, a: [2] },
        photo: Buffer.from([0]),
      }
      await store.with({ actor: 'user:7' }).create('person', [ada, { name: 'Bo' }])
      await store.destroy('person', 2)
      await store.update('person', { id: 1, pay: '3.00' })
    })
    return url
  }

  for (const create of [false, true]) {
    it(`adds nothing, and goes on from there, in a target made by ${create ? 'create' : 'the same migrations'}`, async () => {
      const from = await recorded()
      // Now only history knows that key 2 was given out.
      await source.run(
        from,
        source.name === 'sqlite' ? 'delete from sqlite_sequence' : "select setval('person_id_seq', 1)",
      )
      const to = create ? await target.createDatabase() : (await setUp(target, recording('person'))).url
      expect((await copy({ from, to, create })).notes).to.eql([])
      expect(await check({ schema: await schemaOf(from), url: to })).to.eql([])
      await using(to, (store) => enableHistory(store.db, 'person'))
      const before = await historyOf(from)
      expect(before.entries.flat()).to.have.length(4)
      expect(await historyOf(to)).to.eql(before)

      await target.run(to, "insert into person (name) values ('Cy')")
      await using(to, async (store) => {
        const [last] = before.revisions
        const [entry] = await store.history('person', 3)
        expect(entry.revision).to.be.above(last.revision)
        await store.undo(last.revision)
        expect(await store.read('person', 1)).to.include({ pay: '2.30' })
        expect(await store.asOf(before.entries[0][0].revision).count('person')).to.equal(2)
      })
    })
  }

  it('carries the values of dropped columns, and a history that has ended', async () => {
    const from = await recorded()
    await using(from, async (store) => {
      await disableHistory(store.db, 'person')
      await store.db.schema.alterTable('person').dropColumn('photo').execute()
      await enableHistory(store.db, 'person')
      await disableHistory(store.db, 'person')
    })
    const [to, back] = [await target.createDatabase(), await source.createDatabase()]
    await copy({ from, to, create: true })
    await target.run(to, "update person set name = 'unseen'")
    await copy({ from: to, to: back, create: true })
    expect(await historyOf(back)).to.eql(await historyOf(from))
  })

  it('begins a history that only the target keeps', async () => {
    const from = await recorded()
    await source.run(from, 'insert into pet values (5)')
    const { url: to } = await setUp(target, recording('person', 'pet'))
    expect((await copy({ from, to })).notes.join()).to.match(/Only the target keeps history for "pet"/)
    const [before, after] = [await historyOf(from), await historyOf(to)]
    expect(after.entries).to.eql(before.entries)
    const [entry, ...more] = (await using(to, (store) => store.history('pet', 5))) as { revision: number }[]
    expect([entry.revision > before.revisions[0].revision, more]).to.eql([true, []])
  })

  it('refuses a target with entries or without history, and a source with stale triggers', async () => {
    const from = await recorded()
    const { url: used } = await setUp(target, recording('person'))
    await using(used, async (store) => store.destroy('person', await store.create('person', {})))
    await rejection(copy({ from, to: used }), errors.InvalidArgumentError, /already has rows/)

    const { url: to } = await setUp(target, plain)
    await rejection(copy({ from, to }), errors.SchemaMismatchError, /the target keeps none/)
    await source.run(from, 'alter table person add age integer')
    await rejection(
      copy({ from, to, create: true }),
      errors.SchemaMismatchError,
      /out of date. Call enableHistory/,
    )
    expect((await contentsOf(to)).person).to.eql([])
  })
})
