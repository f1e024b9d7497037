import assert from 'node:assert/strict'
import { sql } from 'kysely'
import {
  ALL,
  type Changes,
  type Condition,
  contains,
  createStore,
  endsWith,
  type Key,
  type NewRow,
  type Page,
  type PageOptions,
  type Query,
  type ReadOptions,
  type Row,
  type SaveOptions,
  ScopeViolationError,
  type ScrollOptions,
  startsWith,
  type Store,
  type StreamOptions,
  type TableOptions,
  type TransactionOptions,
  ReadOnlyError,
  SerializationError,
  ValidationError,
  type WithOptions,
} from 'kysely-store'
import { z } from 'zod'
import type { Host } from '../../host.js'
import { type DB, schema } from '../generated/schema.js'
import { failure, migrated, names, openSeeded, same, seeded } from '../support.js'

const adult: Condition<DB, 'person'> = (eb) => eb('age', '>=', 18)
const adults: Query<DB, 'person'> = (q) => q.where(adult)
const oldestFirst: Query<DB, 'person'> = (q) => q.orderBy('age', 'desc')

export async function reads(host: Host) {
  await using store: Store<DB> = await openSeeded(host)
  const key: Key<DB, 'person'> = 1
  const ada: Row<DB, 'person'> = await store.readOrThrow('person', key)
  const { created_at } = ada
  assert(created_at instanceof Date)
  same(ada, {
    id: 1,
    name: 'Ada',
    email: 'ada@example.com',
    age: 36,
    smokes: false,
    version: 0,
    created_at,
    updated_at: created_at,
  })
  same(await store.read('person', ada), ada)
  same(await store.read('person', 9), undefined)
  same(names(await store.read('person')), ['Ada', 'Bob', 'Cy'])
  same(names(await store.read('person', [])), ['Ada', 'Bob', 'Cy'])
  same(names(await store.read('person', [3, 9, 1])), ['Cy', 'Ada'])
  same(names(await store.read('person', oldestFirst)), ['Bob', 'Ada', 'Cy'])
  same(names(await store.read('person', ALL, adults)), ['Ada', 'Bob'])
  same(names(await store.read('person', [1, 2], (q) => q.orderBy('age').limit(2))), ['Ada'])
  same(names(await store.read('person', sql`select owner_id from pet`)), ['Ada'])
  same(names(await store.readOrThrow('person', [1, 2], oldestFirst)), ['Bob', 'Ada'])
  same(await store.read('adult', 2), { id: 2, name: 'Bob' })

  same(await store.ids('person', oldestFirst), [2, 1, 3])
  same(await store.fetch('person', [2, 1], { select: ['age'] }), [{ age: 50 }, { age: 36 }])
  same([await store.count('person'), await store.count('person', adults)], [3, 2])
  same([await store.exists('person', 9), await store.exists('person', adults)], [false, true])

  const matching = (condition: Condition<DB, 'person'>) => store.ids('person', (q) => q.where(condition))
  same(await matching((eb) => startsWith(eb.ref('name'), 'b')), [])
  same(await matching((eb) => startsWith(eb.ref('name'), 'b', { ignoreCase: true })), [2])
  same(await matching((eb) => endsWith(eb.ref('name'), 'Y', { ignoreCase: true })), [3])
  same(await matching((eb) => contains(eb.ref('name'), 'D', { ignoreCase: true })), [1])
  same(await matching((eb) => contains(eb.ref('name'), '%')), [])

  const options = {
    query: adults,
    select: ['name'],
    include: {
      pets: { query: (q) => q.orderBy('name', 'desc').limit(1), select: ['name'], include: { owner: true } },
    },
  } as const satisfies ReadOptions<DB, 'person'>
  same(await store.read('person', ALL, options), [
    { name: 'Ada', pets: [{ name: 'Tom', owner: ada }] },
    { name: 'Bob', pets: [] },
  ])
  same(await store.db.selectFrom('person').select('smokes').where('id', '=', 2).execute(), [{ smokes: true }])
}

export async function pages(host: Host) {
  await using store = await openSeeded(host)
  const shape = { query: oldestFirst, select: ['name'], include: { pets: { select: ['id'] } } } as const
  const [bob, ada, cy] = [
    { name: 'Bob', pets: [] },
    { name: 'Ada', pets: [{ id: 1 }, { id: 2 }] },
    { name: 'Cy', pets: [] },
  ]
  same((await store.page('person', shape)).items, [bob, ada, cy])
  same((await store.scroll('person', shape)).items, [bob, ada, cy])

  const secondPage: PageOptions<DB, 'person'> = { query: oldestFirst, page: 1, size: 2 }
  const page: Page<{ name?: string }> = await store.page('person', secondPage)
  same(
    page.items.map((item) => item.name),
    ['Cy'],
  )
  same([page.page, page.size, page.total, page.totalPages], [1, 2, 3, 2])
  same([page.hasPrevious, page.hasNext], [true, false])

  const window = { query: oldestFirst, size: 2 } satisfies ScrollOptions<DB, 'person'>
  const first = await store.scroll('person', window)
  const second = await store.scroll('person', { ...window, after: first.next })
  same([first.previous, second.next], [null, null])
  same(names(second.items), ['Cy'])
  same(names((await store.scroll('person', { ...window, before: second.previous })).items), ['Bob', 'Ada'])

  const batches = { batchSize: 2 } satisfies StreamOptions<DB, 'person'>
  const streamed: { name: string; pets: { id: number }[] }[] = []
  for await (const person of store.stream('person', { ...shape, ...batches })) streamed.push(person)
  same(streamed, [bob, ada, cy])
}

export async function writes(host: Host) {
  await using store = await openSeeded(host)
  const entity: NewRow<DB, 'person'> = { name: 'Di', age: 20 }
  const di = await store.create('person', entity)
  same([di.id, di.version], [4, 0])
  same(await store.create('person', { name: 'Kid', age: 3 }, adults), undefined)

  same((await store.update('person', { ...di, age: 21 })).version, 1)
  same(
    names(
      await store.update(
        'person',
        [
          { id: 2, name: 'Bo' },
          { id: 3, name: 'C' },
        ],
        adults,
      ),
    ),
    ['Bo'],
  )
  const older: Changes<DB, 'person'> = { age: (eb) => eb('age', '+', 1) }
  same((await store.update('person', 3, older)).age, 10)
  same(
    (await store.update('person', ALL, older, adults)).map((row) => row.age),
    [37, 51, 22],
  )

  const byEmail: SaveOptions<DB, 'person'> = { on: ['email'] }
  same((await store.save('person', { name: 'Ada L', email: 'ada@example.com' }, byEmail)).id, 1)
  same(names(await store.save('person', [{ name: 'Eve' }, { id: 3, name: 'Cyd' }])), ['Eve', 'Cyd'])
  same((await store.destroy('person', 4)).name, 'Di')
  same(names(await store.destroy('person', [2, 3], adults)), ['Bo'])
  same(names(await store.read('person')), ['Ada L', 'Cyd', 'Eve'])

  const onlyDeleted: WithOptions = { deleted: 'only' }
  assert((await store.destroy('pet', 1)).deleted_at instanceof Date)
  same(await store.with(onlyDeleted).ids('pet'), [1])
  same(await store.with({ deleted: 'include' }).ids('pet'), [1, 2])
  same(await store.with({ deleted: 'exclude' }).ids('pet'), [2])
  same((await store.restore('pet', 1)).deleted_at, null)
  same(names(await store.purge('pet', ALL, (q) => q.where('name', '=', 'Tom'))), ['Tom'])
  same(await store.with({ deleted: 'include' }).ids('pet'), [1])

  same(await store.create('seat', { aisle: 'A', place: 1 }), { aisle: 'A', place: 1, state: 'free' })
  same((await store.update('seat', { aisle: 'A', place: 1 }, { state: 'taken' })).state, 'taken')
  same(await store.ids('seat'), [{ aisle: 'A', place: 1 }])

  const values = {
    units: 21n,
    rate: 0.5,
    day: '2026-01-31',
    hour: '23:59:00',
    paid_at: new Date('2026-01-31T10:00:00.123Z'),
    meta: { tags: ['a'] },
    scan: Buffer.from([0, 255]),
  }
  const { id } = await store.create('ledger_entry', { ...values, amount: 2.3 })
  same(await store.read('ledger_entry', id), { ...values, id, amount: '2.30', doubled: 42 })
}

export async function transactions(host: Host) {
  await using store = await openSeeded(host)
  const name = await store.transaction(async (tx) => {
    const ada = await tx.readOrThrow('person', 1, { lock: 'update' })
    await tx.destroy('person', 3)
    const nested = tx.transaction(async () => {
      await store.destroy('person', 2)
      throw new RangeError()
    })
    await failure(nested, RangeError)
    return ada.name
  })
  same(name, 'Ada')
  same(await store.ids('person'), [1, 2])

  await failure(
    store.transaction((tx) => tx.destroy('person', 2), { readOnly: true }),
    ReadOnlyError,
  )
  const options: TransactionOptions = { isolation: 'serializable', retries: 1 }
  let attempts = 0
  const conflicting = store.transaction(() => {
    throw new SerializationError(`Attempt ${++attempts}`)
  }, options)
  same((await failure(conflicting, SerializationError)).code, 'SERIALIZATION')
  same(attempts, 2)
}

export async function scopesAndExtensions(host: Host) {
  await using store = await openSeeded(host)
  const app = store.extend((base) => ({ people: () => base.count('person') }))
  const scoped = app.scope({ person: adult })
  same([await app.people(), await scoped.people(), await app.transaction((tx) => tx.people())], [3, 2, 3])
  same(await scoped.read('person', 3), undefined)
  same((await failure(scoped.update('person', 1, { age: 1 }), ScopeViolationError)).code, 'SCOPE_VIOLATION')
  same((await scoped.readOrThrow('person', 1)).age, 36)
}

export async function hooksAndValidation(host: Host) {
  const calls: string[] = []
  const Person = z.object({ name: z.string().min(2) })
  const hooks: TableOptions<DB, 'person'> = {
    validate: { create: Person, update: Person.partial() },
    beforeCreate: (values) => ({ ...values, name: values.name.trim() }),
    beforeUpdate: async (values) => ({ ...values, name: values.name?.toUpperCase() }),
    afterCreate: async (rows, store) =>
      calls.push(`created ${names(rows)} of ${await store.count('person')}`),
    afterUpdate: (rows) => calls.push(`updated ${names(rows)}`),
    afterDestroy: (rows) => calls.push(`destroyed ${names(rows)}`),
  }
  await using store = createStore({ schema, url: await migrated(host), tables: { person: hooks } })
  await store.create('person', { name: ' Ada ' })
  await store.update('person', 1, { name: 'Eve' })
  await failure(store.update('person', 1, { name: 'E' }), ValidationError)
  await store.destroy('person', 1)
  const error = await failure(store.create('person', [{ name: 'Bob' }, { name: 'B' }]), ValidationError)
  same(error.code, 'VALIDATION')
  same(
    error.issues.map(({ index, path, message }) => [index, path, message !== '']),
    [[1, ['name'], true]],
  )
  same(calls, ['created Ada of 1', 'updated EVE', 'destroyed EVE'])
}

export async function computedFieldsAndTransientItems(host: Host) {
  await using store = createStore({
    schema,
    url: await seeded(host),
    tables: { person: { transient: true, computed: { initial: (row) => row.name.slice(0, 1) } } },
  })
  same((await store.readOrThrow('person', 1)).initial, 'A')
  same(await store.read('person', 2, { select: ['initial'] }), { initial: 'B' })

  const draft = await store.create('person', { name: 'Di', $transient: true })
  same([draft.id, draft.smokes, draft.initial, draft.$transient], [-1, false, 'D', true])
  const older = await store.update('person', { ...draft, age: 20 })
  same(await store.transient.read('person', adults), [older])
  same(await store.count('person'), 3)
  await store.destroy('person', older)
  same(await store.transient.count('person'), 0)
}
