import { expect } from 'chai'
import { InvalidValueError } from '../../../src/index.js'
import { onBothEngines, postgres, sqlite } from '../../support/databases.js'
import { idsOf, rejection } from '../../support/stores.js'
import { undone, withSharedStore } from './shared.js'

onBothEngines('stored booleans', (engine) => {
  const rows = `values (1, '1', 1), (2, 't', 1), (3, 'true', 1), (4, '0', 0), (5, 'f', 0), (6, 'false', 0), (7, null, null)`
  const db = withSharedStore(
    engine,
    `create table flag (id integer primary key, word text, number integer); insert into flag ${rows}`,
    { tables: { flag: { columns: { word: 'boolean', number: 'boolean' } } } },
  )
  const ids = (query: unknown) => db.store.ids('flag', query)

  for (const field of ['word', 'number']) {
    it(`are read, found and ordered in a ${field} column`, async () => {
      const values = (await db.store.read('flag')).map((row) => row[field])
      expect(values).to.eql([true, true, true, false, false, false, null])
      expect(await ids((q) => q.where(field, '=', true))).to.eql([1, 2, 3])
      expect(await ids((q) => q.where(field, '!=', true))).to.eql([4, 5, 6])
      expect(await ids((q) => q.where(field, 'in', [false]))).to.eql([4, 5, 6])
      expect(await ids((q) => q.where(field, 'is', true))).to.eql([1, 2, 3])
      expect(await ids((q) => q.where(field, 'is not', false))).to.eql([1, 2, 3, 7])
      expect(await ids((q) => q.where(field, '>', false))).to.eql([1, 2, 3])
      expect(await ids((q) => q.where((eb) => eb.not(eb.ref(field))))).to.eql([4, 5, 6])
      expect(await ids((q) => q.orderBy(field))).to.eql([4, 5, 6, 1, 2, 3, 7])
      expect(await ids((q) => q.whereRef('word', '=', 'number'))).to.have.length(6)
      const query = (q) => q.orderBy(field)
      const { next } = await db.store.scroll('flag', { query, size: 2 })
      expect(idsOf((await db.store.scroll('flag', { query, after: next })).items)).to.eql([6, 1, 2, 3, 7])
    })

    it(
      `are written to a ${field} column`,
      undone(db, async (store) => {
        expect((await store.create('flag', { id: 8, [field]: true }))[field]).to.equal(true)
        await store.update('flag', [
          { id: 2, [field]: false },
          { id: 5, [field]: true },
        ])
        await store.update('flag', [3, 6], { [field]: (eb) => eb.not(eb.ref(field)) })
        expect(await ids((q) => q.where(field, '=', true))).to.eql([1, 5, 6, 8])
      }),
    )
  }
})

onBothEngines('writing back an unchanged row', (engine) => {
  const columns =
    'id integer primary key, at timestamp, doc json, must json not null, price numeric, clock time'
  const db = withSharedStore(engine, {
    sqlite: `create table t (${columns}, done boolean, token uuid, cents decimal(5, 2), loose, ratio real);
      insert into t values
        (1, '2021-01-01', '{ "b": 1,  "a": [1.0] }', 'null', 1.5, '09:30', 't', 'ABCDEF00-0000-4000-8000-00000000000E', 1.005, 5, 0.1),
        (2, 1609459200, '1.50', '"x"', 3, '09:30:00.500', 'false', null, 2, 1.5, 1e-320),
        (3, '2021-01-01T01:00:00.1234567+01:00', null, '{}', null, null, 1, null, null, 'text', null)`,
    postgres: `create table t (${columns}, exact jsonb, padded char(4), ratio real, span interval, list numeric[], docs json[]);
      insert into t values
        (1, '2021-01-01 00:00:00.123456', '{ "b": 1,  "a": [1.0] }', 'null', 1.500, '09:30', '[1.10]', 'ab', 0.1, '1 mon 2 s', '{1.50}', array['{ "a":  1 }'::json]),
        (2, '0001-01-01', '1.50', '"x"', 3, '24:00', '{"a": 1e2}', '', 'Infinity', null, '[0:1]={1,2}', null),
        (3, null, null, '{}', null, null, null, null, null, null, '{}', '{}')`,
  })
  const quoted = () =>
    Object.keys(db.schema.tables.t.columns).map((it) => (engine === sqlite ? `quote(${it})` : it))
  const snapshot = () => db.stored(`select ${quoted().join()} from t order by id`)

  for (const [form, write] of Object.entries<(store, rows) => Promise<unknown>>({
    'as a list': (store, rows) => store.update('t', rows),
    'one by one': (store, rows) => Promise.all(rows.map((row) => store.update('t', row))),
    'as changes': (store, rows) => Promise.all(rows.map((row) => store.update('t', row.id, row))),
    'through save': (store, rows) => store.save('t', rows),
  })) {
    it(`changes no stored value, ${form}`, async () => {
      const [before, rows] = [await snapshot(), await db.store.read('t')]
      expect(await write(db.store, rows)).to.eql(rows)
      expect(await snapshot()).to.eql(before)
    })
  }
})

onBothEngines('a stored value that is not of its kind', (engine) => {
  const misfits: Record<string, string> =
    engine === postgres
      ? { numeric: "'NaN'", timestamptz: "'infinity'", date: "'infinity'" }
      : {
          ...{
            integer: "'many'",
            int: '1.5',
            bigint: "' '",
            real: "'much'",
            decimal: "'much'",
            boolean: '2',
          },
          ...{ text: "x'00'", datetime: "'soon'", date: "'2021-02-30'", time: "'noon'", uuid: "'abc'" },
          ...{ json: "'{'", blob: "'text'", float: "'0x10'" },
        }
  const db = withSharedStore(
    engine,
    Object.entries(misfits)
      .map(
        ([type, value]) => `create table of_${type} (it ${type}); insert into of_${type} values (${value})`,
      )
      .join(';'),
  )

  for (const type of Object.keys(misfits)) {
    it(`is an error naming table and column, for ${type}`, async () => {
      const table = `of_${type}`
      for (const read of [
        () => db.store.read(table),
        () => db.store.db.selectFrom(table).selectAll().execute(),
      ]) {
        const error = await rejection(read(), InvalidValueError, new RegExp(`"${table}"."it"`))
        expect([error.table, error.columns]).to.eql([table, ['it']])
      }
    })
  }
})
