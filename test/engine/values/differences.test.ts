import { expect } from 'chai'
import { sql } from 'kysely'
import { onBothEngines, sqlite } from '../../support/databases.js'
import { tables } from '../../support/stores.js'
import { withSharedStore } from './shared.js'

const ddl = tables({
  t: {
    id: 'serial primary key',
    parent_id: 'integer references t (id)',
    n: 'integer',
    price: 'numeric(10, 2)',
    code: 'char(3)',
    small: 'real',
    at: 'timestamp(0)',
    doc: 'jsonb unique',
    flag: 'boolean not null default true',
  },
})

const computed = (expression) => async (store) =>
  (
    await store.db
      .selectFrom('t')
      .select((eb) => expression(eb).as('it'))
      .where('id', '=', 1)
      .execute()
  )[0].it
const written = (field: string, value: unknown) => async (store) =>
  (await store.update('t', 1, { [field]: value }))[field]
const noon = (rest: string) => new Date(`2024-01-01T12:00:${rest}Z`)

/** Rows of docs/differences.md: a call, and its result or error on SQLite and on PostgreSQL. */
const differences: Record<string, [(store) => Promise<unknown>, unknown, unknown]> = {
  'division by zero': [computed((eb) => eb('n', '/', 0)), null, 'DatabaseError'],
  'integer overflow': [computed((eb) => eb('n', '*', 2 ** 30)), 2 ** 31, 'InvalidValueError'],
  'decimal division': [computed((eb) => eb('price', '/', 3)), '0.5333333333333333', '0.53333333333333333333'],
  'decimal remainder': [computed((eb) => eb('price', '%', 1)), '0', '0.6'],
  'a number from JSON': [computed((eb) => eb.ref('doc', '->>').key('b')), 1, '1'],
  'a function': [computed((eb) => eb.fn('upper', [eb.val('é')])), 'é', 'É'],
  'a raw condition': [computed(() => sql`1 < 2`), 1, true],
  'char(n)': [written('code', 'a'), 'a', 'a  '],
  real: [written('small', 1 / 3), 1 / 3, 0.33333334],
  'timestamp(0)': [written('at', noon('00.700')), noon('00.700'), noon('01')],
  'fields of jsonb': [async (store) => Object.keys((await store.read('t', 1)).doc), ['b', 'a'], ['a', 'b']],
  'unique JSON': [
    async (store) => (await store.create('t', { id: 2, doc: { a: 2, b: 1 } })).id,
    2,
    'UniqueViolationError',
  ],
  'a circle of new rows': [
    async (store) =>
      (
        await store.create('t', [
          { id: 3, parent_id: 4 },
          { id: 4, parent_id: 3 },
        ])
      ).length,
    'ForeignKeyViolationError',
    2,
  ],
  'a gap in keys': [
    async (store) => {
      const { id } = await store.create('t', {})
      await store.create('t', { flag: null }).catch(() => {})
      return (await store.create('t', {})).id - id
    },
    1,
    2,
  ],
  'uneven rows in store.db': [
    async ({ db }) =>
      (
        await db
          .insertInto('t')
          .values([{ flag: false }, { n: 1 }])
          .returning('id')
          .execute()
      ).length,
    'InvalidArgumentError',
    2,
  ],
}

onBothEngines('the documented differences', (engine) => {
  const db = withSharedStore(engine, ddl)
  before(() => db.store.create('t', { n: 2, price: '1.60', doc: { b: 1, a: 2 } }))

  for (const [title, [call, onSqlite, onPostgres]] of Object.entries(differences)) {
    it(title, async () => {
      expect(await call(db.store).catch(({ name }) => name)).to.eql(engine === sqlite ? onSqlite : onPostgres)
    })
  }
})
