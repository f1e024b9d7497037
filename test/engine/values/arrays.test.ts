import { expect } from 'chai'
import { InvalidValueError } from '../../../src/index.js'
import { postgres } from '../../support/databases.js'
import { rejection } from '../../support/stores.js'
import { undone, withSharedStore } from './shared.js'

// SQLite has neither.
describe('arrays and enum types (postgres)', () => {
  const db = withSharedStore(
    postgres,
    `create type mood as enum ('sad', 'so, so', 'happy');
     create domain year as integer check (value > 1900);
     create table t (id integer primary key, mood mood, moods mood[], words varchar(9)[], numbers int8[], grid int[][],
       prices numeric(4, 2)[], times timestamptz[], flags bool[], docs jsonb[], blobs bytea[], tokens uuid[], year year);
     create table keyed (mood mood, path int[], rank integer, primary key (mood, path));
     create table route (path text[] primary key, rank integer)`,
  )
  const full = {
    id: 1,
    mood: 'so, so',
    moods: ['happy', 'so, so'],
    words: ['', 'NULL', null, 'a,b', '{"\\}', ' é '],
    numbers: [1, Number.MAX_SAFE_INTEGER],
    grid: [
      [1, 2],
      [3, null],
    ],
    prices: ['2.30'],
    times: [new Date(1)],
    flags: [true, false],
    docs: [{ a: '"' }, [1, 2], 'text', 3],
    blobs: [Buffer.from('\\"'), Buffer.alloc(0)],
    tokens: ['abcdef00-0000-4000-8000-00000000000e'],
    year: 2000,
  }
  const lists = Object.keys(full).filter((field) => Array.isArray(full[field]))
  const empty = { ...full, id: 2, mood: 'sad', ...Object.fromEntries(lists.map((field) => [field, []])) }
  const ids = (query: unknown) => db.store.ids('t', query)
  before(() => db.store.create('t', [full, empty]))

  it(
    'come back from every verb and from store.db',
    undone(db, async (store) => {
      expect(await store.read('t')).to.eql([full, empty])
      expect(await store.db.selectFrom('t').selectAll().orderBy('id').execute()).to.eql([full, empty])
      expect(await store.create('t', { ...full, id: 3 })).to.eql({ ...full, id: 3 })
      expect(await store.update('t', { ...empty, id: 3 })).to.eql({ ...empty, id: 3 })
      const swapped = [
        { ...empty, id: 1 },
        { ...full, id: 2 },
      ]
      expect(await store.update('t', swapped)).to.eql(swapped)
      const insert = store.db.insertInto('t').values({ ...full, id: 4 })
      expect(await insert.returningAll().execute()).to.eql([{ ...full, id: 4 }])
    }),
  )

  it('are found by conditions', async () => {
    for (const field of lists) {
      expect(await ids((q) => q.where(field, '=', full[field])), field).to.eql([1])
      expect(await ids((q) => q.where(field, '=', [])), field).to.eql([2])
      expect(await ids((q) => q.where(field, 'in', [full[field]])), field).to.eql([1])
      expect(await ids((q) => q.where(field, '&&', full[field].slice(0, 1))), field).to.eql([1])
    }
    expect(await ids((q) => q.where('moods', '@>', ['happy']))).to.eql([1])
    expect(await ids((q) => q.where((eb) => eb(eb.val(new Date(1)), '=', eb.fn.any('times'))))).to.eql([1])
    expect(await ids((q) => q.where('mood', 'in', ['sad', 'happy']))).to.eql([2])
    expect(await ids((q) => q.where('mood', 'like', 'so%'))).to.eql([1])
    expect(await ids((q) => q.where('mood', '>', 'sad'))).to.eql([1])
  })

  it('serve in keys', async () => {
    const rows = [
      { mood: 'sad', path: [1, 2], rank: 1 },
      { mood: 'happy', path: [], rank: 2 },
    ]
    const routes = [
      { path: ['a', 'b'], rank: 1 },
      { path: ['c'], rank: 2 },
    ]
    for (const [table, entities] of [
      ['keyed', rows],
      ['route', routes],
    ] as const) {
      expect(await db.store.create(table, entities)).to.eql(entities)
      expect(await db.store.read(table, entities[0])).to.eql(entities[0])
      expect(await db.store.read(table, entities.toReversed())).to.eql(entities.toReversed())
      expect(await db.store.update(table, entities)).to.eql(entities)
      expect(await db.store.destroy(table, entities)).to.eql(entities)
    }
  })

  it('refuse an element that does not fit', async () => {
    const misfits = { mood: 'glad', moods: ['glad'], words: ['0123456789'], numbers: 1, flags: [undefined] }
    for (const [field, value] of Object.entries(misfits)) {
      const { columns } = await rejection(db.store.create('t', { id: 9, [field]: value }), InvalidValueError)
      expect(columns).to.eql([field])
    }
  })
})
