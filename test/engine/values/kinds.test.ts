import { expect } from 'chai'
import { sql } from 'kysely'
import { ALL, InvalidValueError } from '../../../src/index.js'
import { onBothEngines } from '../../support/databases.js'
import { rejection, tables } from '../../support/stores.js'
import { undone, withSharedStore } from './shared.js'

const uuid = (digit: string) => `${digit.repeat(8)}-0000-4000-8000-00000000000e`
const dates = ['1969-12-31T23:59:59.999Z', '2024-02-29', '2024-02-29T00:00:00.010Z'].map((it) => new Date(it))

/** A type, three of its values in order, and some that do not fit. */
const kinds: Record<string, [string, unknown[], unknown[]]> = {
  integer: ['bigint', [-1, 9, Number.MAX_SAFE_INTEGER], [NaN, 1.5, '1', 2 ** 53, true]],
  bigint: ['bigint', [-(2n ** 63n), 1152735103331642317n, 1152735103331642318n], [2n ** 63n, '1', 0.5]],
  float: ['double precision', [-Infinity, 0.1 + 0.2, 5], [NaN, '1']],
  decimal: ['numeric(10, 2)', ['2.30', '9.00', '10.05'], ['much', '', NaN, Infinity, true]],
  boolean: ['boolean', [false, true, null], [1, 'true']],
  text: ['text', ['05', '2024-01-01 00:00:00', '{"a":1}'], [5, 'a\0b', '\ud800', new Date(0)]],
  enum: ["text check (my_value in ('a', 'b', 'c'))", ['a', 'b', 'c'], ['d', 1]],
  timestamp: ['timestamptz', dates, [new Date(NaN), '2024-02-29', 0]],
  zoneless: ['timestamp', dates, [new Date(8e15)]],
  date: ['date', ['0001-01-01', '1975-05-11', '2026-01-31'], ['2026-02-30', '2026-1-1', new Date(0)]],
  time: ['time', ['00:00:00', '09:30:00.5', '23:59:00'], ['25:00:00', 'noon']],
  uuid: ['uuid', ['1', 'a', 'f'].map(uuid), ['abc', 1]],
  json: ['json', [[1, 2, 3], 'text', { a: 1 }], [1n, { a: NaN }, new Map(), 'a\0']],
  jsonb: ['jsonb', [123, [], false], [{ a: '\0' }]],
  bytes: ['bytea', ['', '00ff', '5c22'].map((hex) => Buffer.from(hex, 'hex')), ['text', [1]]],
}
const isJson = (kind: string) => kind.startsWith('json')

const ddl = tables(
  Object.fromEntries(
    Object.entries(kinds).flatMap(([kind, [type]]) => [
      [`of_${kind}`, { id: 'integer primary key', my_value: type }],
      ...(isJson(kind) ? [] : [[`by_${kind}`, { my_value: type, rank: 'integer', $key: ['my_value'] }]]),
    ]),
  ),
)
const big = { columns: { my_value: 'bigint' } } as const

for (const camelCase of [false, true]) {
  onBothEngines(`each kind of value, camelCase ${camelCase ? 'on' : 'off'}`, (engine) => {
    const db = withSharedStore(engine, ddl, { camelCase, tables: { of_bigint: big, by_bigint: big } })
    const named = (name: string) => (camelCase ? name.replace(/_(.)/, (_, c) => c.toUpperCase()) : name)
    const field = named('my_value')

    for (const [kind, [, values, misfits]] of Object.entries(kinds)) {
      describe(kind, () => {
        const [table, keyed] = [named(`of_${kind}`), named(`by_${kind}`)]
        const [low, middle] = values
        const rows = values.map((value, i) => ({ id: i + 1, [field]: value }))
        const found = (query: unknown) => db.store.ids(table, query)
        before(() => db.store.create(table, rows))

        it(
          'comes back from every verb',
          undone(db, async (store) => {
            expect(await store.read(table)).to.eql(rows)
            expect(await store.create(table, { id: 4, [field]: low })).to.eql({ id: 4, [field]: low })
            expect(await store.update(table, 4, { [field]: middle })).to.eql({ id: 4, [field]: middle })
            const swapped = rows.map(({ id }) => ({ id, [field]: values[3 - id] }))
            expect(await store.update(table, swapped)).to.eql(swapped)
            expect(await store.save(table, rows)).to.eql(rows)
            const chosen = (eb) => eb.case().when('id', '=', 4).then(eb.val(low)).else(eb.val(middle)).end()
            expect(await store.update(table, [2, 4], { [field]: chosen })).to.eql([
              rows[1],
              { id: 4, [field]: low },
            ])
            expect(await store.destroy(table, [1, 2, 3])).to.eql(rows)
          }),
        )

        it('is found by conditions, in joins, aliases and subqueries too', async () => {
          expect(await found((q) => q.where(field, '=', middle))).to.eql([2])
          expect(await found((q) => q.where((eb) => eb.and({ [field]: middle })))).to.eql([2])
          expect(await found((q) => q.where(`${table}.${field}`, 'in', [middle, low]))).to.eql([1, 2])
          expect(await found((q) => q.where(field, 'not in', [low]).where('id', '<', 3))).to.eql([2])
          const joined = (q) => q.innerJoin(`${table} as other`, `other.${field}`, `${table}.${field}`)
          expect(await found((q) => joined(q).where(`other.${field}`, '=', low))).to.eql([1])
          const renamed = (eb) =>
            eb
              .selectFrom(table)
              .select(['id', `${field} as it`])
              .as('sub')
          const inner = (eb) => eb.selectFrom(renamed).select('sub.id').where('sub.it', '=', middle)
          expect(await found((q) => q.where('id', 'in', inner))).to.eql([2])
          const scalar = (eb) =>
            eb.selectFrom(`${table} as one`).select(`one.${field}`).where('one.id', '=', 1)
          expect(await found((q) => q.where(scalar, '=', low).where('id', '=', 3))).to.eql([3])
          const pair = (eb) => eb(eb.refTuple('id', field), 'in', [eb.tuple(2, middle), eb.tuple(3, low)])
          expect(await found((q) => q.where(pair))).to.eql([2])
        })

        it(
          'is converted in store.db',
          undone(db, async ({ db }) => {
            expect(await db.selectFrom(table).selectAll().orderBy('id').execute()).to.eql(rows)
            const common = db.with('common', (it) => it.selectFrom(table).select(`${field} as it`))
            expect(await common.selectFrom('common').select('it').where('it', '=', low).execute()).to.eql([
              { it: low },
            ])
            const raw = sql`select my_value as it from ${sql.id(`of_${kind}`)} where id = 2`
            expect((await raw.execute(db)).rows).to.eql([{ it: middle }])
            const one = (id: number) => db.selectFrom(table).select(field).where('id', '=', id)
            expect(await one(1).unionAll(one(2)).execute()).to.eql([{ [field]: low }, { [field]: middle }])
            const insert = (value: unknown) => db.insertInto(table).values({ id: 4, [field]: value })
            expect(await insert(low).returningAll().execute()).to.eql([{ id: 4, [field]: low }])
            const upsert = insert(low).onConflict((it) => it.column('id').doUpdateSet({ [field]: middle }))
            expect(await upsert.returning(field).execute()).to.eql([{ [field]: middle }])
            const update = db.updateTable(table).set(field, low).where('id', '=', 4)
            expect(await update.returningAll(table).execute()).to.eql([{ id: 4, [field]: low }])
            const removal = db
              .deleteFrom(table)
              .where(field, '=', middle)
              .returning(`${table}.${field} as it`)
            expect(await removal.execute()).to.eql([{ it: middle }])
          }),
        )

        it('refuses what does not fit, naming table and column', async () => {
          for (const value of misfits) {
            for (const call of [
              () => db.store.create(table, { id: 9, [field]: value }),
              () => db.store.update(table, ALL, { [field]: value }),
              () => found((q) => q.where(field, '=', value)),
              () => found((q) => q.where(field, 'in', [value])),
              () =>
                db.store.db
                  .updateTable(table)
                  .set({ [field]: value })
                  .execute(),
            ]) {
              const error = await rejection(call(), InvalidValueError, new RegExp(`"${table}"."${field}"`))
              expect([error.table, error.columns]).to.eql([table, [field]])
            }
          }
        })

        if (isJson(kind)) return

        it('is ordered by its value', async () => {
          expect(await found((q) => q.orderBy(field, 'desc'))).to.eql([3, 2, 1])
          expect(await found((q) => q.where(field, '<', middle))).to.eql([1])
          expect(await found((q) => q.where((eb) => eb.between(field, low, middle)))).to.eql([1, 2])
          const extremes = ({ fn }) => [
            fn.min(field).as('min'),
            fn.max(field).as('max'),
            fn.countAll().as('count'),
          ]
          expect(await db.store.db.selectFrom(table).select(extremes).where('id', '<', 3).execute()).to.eql([
            { min: low, max: middle, count: 2 },
          ])
        })

        it('serves as a key', async () => {
          const { store } = db
          const [first, second] = [low, middle].map((value, rank) => ({ [field]: value, rank }))
          expect(await store.create(keyed, [second, first])).to.eql([second, first])
          expect(await store.ids(keyed)).to.eql([low, middle])
          expect(await store.read(keyed, middle)).to.eql(second)
          expect(await store.fetch(keyed, [middle, first, low])).to.eql([second, first])
          expect(await store.update(keyed, [second, first])).to.eql([second, first])
          const { next } = await store.scroll(keyed, { size: 1 })
          expect((await store.scroll(keyed, { after: next })).items).to.eql([second])
          expect(await store.destroy(keyed, [middle, low])).to.eql([second, first])
          expect(await store.read(keyed)).to.eql([])
        })
      })
    }
  })
}
