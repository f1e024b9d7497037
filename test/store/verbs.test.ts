import { expect } from 'chai'
import { sql } from 'kysely'
import * as lib from '../../src/index.js'
import { onBothEngines } from '../support/databases.js'
import { idsOf, rejection, tables, withStore } from '../support/stores.js'

const { ALL, InvalidArgumentError, NotFoundError, ReadOnlyError, UniqueViolationError } = lib

const ddl = tables(
  {
    person: {
      id: 'serial primary key',
      name: 'text not null unique',
      age: 'integer check (age >= 0)',
      done: 'boolean not null default false',
      twice: 'integer generated always as (age * 2) stored',
    },
    pet: { id: 'serial primary key', owner_id: 'integer references person (id)', name: 'text' },
    grade: { course: 'text not null', year: 'integer not null', mark: 'integer', $key: ['course', 'year'] },
    note: { text: 'text', person_id: 'integer' },
    ticket: { id: 'integer generated always as identity primary key', title: 'text' },
    node: { id: 'serial primary key', parent_id: 'integer references node (id)' },
  },
  ['create view adult as select id, name from person where age >= 18'],
)

onBothEngines('the four verbs', (engine) => {
  const db = withStore(engine, ddl)
  let store
  beforeEach(async () => {
    store = db.store
    await store.create(
      'person',
      [10, 20, 30, 40].map((age, i) => ({ name: 'abcd'[i], age })),
    )
  })
  const ages = async () => (await store.read('person')).map((row) => row.age)

  describe('create', () => {
    it('returns the row as stored, and leaves its argument alone', async () => {
      const entity = Object.freeze({ name: 'e', age: 5, done: undefined })
      expect(await store.create('person', entity)).to.eql({
        id: 5,
        name: 'e',
        age: 5,
        done: false,
        twice: 10,
      })
    })

    it('gives each row of a list its own defaults, in input order', async () => {
      const rows = await store.create('person', [
        { name: 'z', done: true },
        { name: 'y', age: 1 },
        { name: 'x' },
      ])
      expect(rows.map(({ id, name, age, done }) => [id, name, age, done])).to.eql([
        [5, 'z', null, true],
        [6, 'y', 1, false],
        [7, 'x', null, false],
      ])
      expect(idsOf(await store.create('pet', [{}, {}]))).to.eql([1, 2])
    })

    it('moves the sequence past a given key', async () => {
      const rows = await store.create('person', [{ name: 'e' }, { id: 5, name: 'f' }, { id: 50, name: 'g' }])
      expect(idsOf(rows)).to.eql([51, 5, 50])
      await store.db.insertInto('pet').values({ id: 9 }).execute()
      expect((await store.create('pet', {})).id).to.equal(10)
    })

    it('never updates', async () => {
      await rejection(store.create('person', { id: 1, name: 'new' }), UniqueViolationError)
      expect((await store.read('person', 1)).name).to.equal('a')
    })

    it('takes children before their parents in one list', async () => {
      const chain = [3, 2, 1].map((id) => ({ id, parent_id: id - 1 || null }))
      expect(await store.create('node', chain)).to.eql(chain)
      expect(idsOf(await store.destroy('node', [1, 2, 3]))).to.eql([1, 2, 3])
    })

    it('refuses an unknown field, a null key and a key that is always generated', async () => {
      const error = await rejection(
        store.create('person', { name: 'e', agee: 1 }),
        InvalidArgumentError,
        /agee/,
      )
      expect(error).to.include({ table: 'person', code: 'INVALID_ARGUMENT' })
      await rejection(store.create('person', { id: null, name: 'e' }), lib.NotNullViolationError)
      await rejection(store.create('ticket', { id: 1 }), InvalidArgumentError, /always generates/)
      await rejection(store.create('person', [{ name: 'e' }, null]), InvalidArgumentError)
      expect(await store.count('person')).to.equal(4)
    })

    it('creates only the entities that its query selects', async () => {
      const offered = [1, 50, 70, 60].map((age) => ({ name: `n${age}`, age }))
      const rows = await store.create('person', offered, (q) =>
        q.where('age', '>', 5).orderBy('age', 'desc').limit(2),
      )
      expect(rows.map((row) => row.age)).to.eql([70, 60])
      expect(await store.create('person', { name: 'o' }, (q) => q.where('done', 'is not', null))).to.equal(
        undefined,
      )
    })

    it('lets that query join stored rows', async () => {
      const ofAdults = (q) => q.innerJoin('person', 'person.id', 'pet.owner_id').where('person.age', '>=', 18)
      const rows = await store.create(
        'pet',
        [{ owner_id: 1 }, { owner_id: 3 }, {}, { owner_id: 2 }],
        ofAdults,
      )
      expect(rows.map((row) => row.owner_id)).to.eql([3, 2])
    })
  })

  describe('read', () => {
    it('takes a key, an entity, a list, ALL, a query or nothing', async () => {
      const row = await store.read('person', 2)
      expect(row).to.eql({ id: 2, name: 'b', age: 20, done: false, twice: 40 })
      expect(await store.read('person', row)).to.eql(row)
      expect(await store.read('person', 99)).to.equal(undefined)
      expect(await store.read('person', 2 ** 40)).to.equal(undefined)
      expect(idsOf(await store.read('person', [3, 99, row, 3, 1]))).to.eql([3, 2, 1])
      expect(idsOf(await store.read('person', ALL))).to.eql([1, 2, 3, 4])
      expect(idsOf(await store.read('person'))).to.eql([1, 2, 3, 4])
      expect(idsOf(await store.read('person', (q) => q.where('age', '>', 25)))).to.eql([3, 4])
    })

    it('selects columns, also without the key', async () => {
      expect(await store.read('person', [2, 1], { select: ['age'] })).to.eql([{ age: 20 }, { age: 10 }])
      await rejection(store.read('person', 1, { select: ['agee'] }), InvalidArgumentError, /agee/)
      await rejection(
        store.read('person', 1, { where: { age: 1 } }),
        InvalidArgumentError,
        /no option "where"/,
      )
    })

    it('names the missing keys in readOrThrow', async () => {
      expect(idsOf(await store.readOrThrow('person', [2, 1, 2]))).to.eql([2, 1])
      const error = await rejection(store.readOrThrow('person', [1, 98, { id: 99 }, 98]), NotFoundError)
      expect(error.keys).to.eql([98, 99])
      await rejection(
        store.readOrThrow('person', 1, (q) => q.where('age', '>', 10)),
        NotFoundError,
      )
    })

    it('has two phases', async () => {
      const ids = await store.ids('person', (q) => q.orderBy('age', 'desc').limit(3))
      expect(ids).to.eql([4, 3, 2])
      expect(idsOf(await store.fetch('person', ids))).to.eql([4, 3, 2])
      expect(idsOf(await store.fetch('person', ids, { query: (q) => q.orderBy('age').limit(3) }))).to.eql([
        3, 2,
      ])
    })

    it('counts, and says what exists', async () => {
      expect(await store.count('person')).to.equal(4)
      expect(await store.count('person', (q) => q.where('age', '>', 10).offset(1))).to.equal(2)
      expect(await store.exists('person', 1)).to.equal(true)
      expect(await store.exists('person', 9)).to.equal(false)
      expect(await store.exists('person', (q) => q.where('age', '>', 40))).to.equal(false)
    })
  })

  describe('update', () => {
    it('keeps the columns that an entity does not name (case 14)', async () => {
      const rows = await store.update('person', [
        { id: 2, age: 3 },
        { id: 9, age: 1 },
        { id: 1, name: 'z' },
        { id: 3 },
      ])
      expect(rows.map(({ id, name, age }) => [id, name, age])).to.eql([
        [2, 'b', 3],
        [1, 'z', 10],
        [3, 'c', 30],
      ])
    })

    it('takes back a row that was read', async () => {
      const row = await store.read('person', 1)
      expect(await store.update('person', { ...row, age: 11 })).to.eql({ ...row, age: 11, twice: 22 })
      expect(await store.update('person', 1, { ...row, age: null })).to.eql({
        ...row,
        age: null,
        twice: null,
      })
    })

    it('makes one change to many, with expressions', async () => {
      const rows = await store.update('person', [3, 1, 3], { age: (eb) => eb('age', '+', 1), done: true })
      expect(rows.map(({ age, done }) => [age, done])).to.eql([
        [31, true],
        [11, true],
      ])
      await store.update('person', ALL, { age: 0 }, (q) => q.where('done', '=', false))
      expect(await ages()).to.eql([11, 0, 31, 0])
    })

    it('refuses a missing row, a repeated key and a new key', async () => {
      expect((await rejection(store.update('person', { id: 9, age: 1 }), NotFoundError)).keys).to.eql([9])
      await rejection(store.update('person', 9, { age: 1 }), NotFoundError)
      await rejection(
        store.update('person', [
          { id: 1, age: 1 },
          { id: 1, age: 2 },
        ]),
        InvalidArgumentError,
        /same id/,
      )
      await rejection(store.update('person', 1, { id: 7 }), InvalidArgumentError, /cannot change "id"/)
      expect(await ages()).to.eql([10, 20, 30, 40])
    })

    it('is all or nothing', async () => {
      await rejection(
        store.update('person', [
          { id: 1, age: 1 },
          { id: 2, age: -1 },
        ]),
        lib.CheckViolationError,
      )
      expect(await ages()).to.eql([10, 20, 30, 40])
    })
  })

  describe('destroy', () => {
    it('returns the rows that went', async () => {
      expect((await store.destroy('person', 2)).name).to.equal('b')
      await rejection(store.destroy('person', 2), NotFoundError)
      expect(idsOf(await store.destroy('person', [4, 2, 1]))).to.eql([4, 1])
      expect(idsOf(await store.destroy('person', ALL))).to.eql([3])
    })
  })

  describe('calls that could hit too many rows', () => {
    afterEach(async () => expect(await ages()).to.eql([10, 20, 30, 40]))

    it('refuses undefined in a query (case 1)', async () => {
      const queries = [
        (q) => q.where('name', '=', undefined),
        (q) => q.where('id', 'in', [1, undefined]),
        (q) => q.where((eb) => eb.and({ name: undefined, done: false })),
        (q) => q.where(({ and }) => and([])),
        (q) => q.$call((it) => it.where(({ eb }) => eb.and({}))),
        (q) =>
          q.where((eb) =>
            eb.exists(
              eb
                .selectFrom('pet')
                .select('id')
                .where((it) => it.and({ name: undefined })),
            ),
          ),
        (q) => q.limit(undefined),
        () => undefined,
      ]
      for (const query of queries) await rejection(store.destroy('person', ALL, query), InvalidArgumentError)
      await rejection(store.read('person', queries[0]), InvalidArgumentError, /undefined/)
    })

    it('refuses what is no key (case 2)', async () => {
      const calls = [
        store.read('person', undefined),
        store.read('person', null),
        store.read('person', [undefined]),
        store.read('person', {}),
        store.read('person', new Set([1])),
        store.read('person', { id: 1, owner_id: 1 }),
        store.read('persons', 1),
        store.exists('person', undefined),
        store.destroy('person', [null]),
        store.destroy('person'),
        store.destroy('person', (q) => q),
        store.update('person', { age: 3 }),
        store.update('person', undefined, { age: 3 }),
        store.update('person', ALL),
      ]
      await Promise.all(calls.map((call) => rejection(call, InvalidArgumentError)))
    })

    it('takes an empty list for no rows, except in read (case 3)', async () => {
      for (const query of [undefined, (q) => q.where('age', '>', 15)]) {
        expect(await store.destroy('person', [], query)).to.eql([])
        expect(await store.update('person', [], { age: 1 }, query)).to.eql([])
        expect(await store.update('person', [], query)).to.eql([])
        expect(await store.create('person', [], query)).to.eql([])
        expect(await store.readOrThrow('person', [], query)).to.eql([])
        expect(await store.fetch('person', [], { query })).to.eql([])
        expect(await store.read('person', [], query)).to.have.length(query ? 3 : 4)
        expect(await db.open({ emptyRead: 'none' }).read('person', [], query)).to.eql([])
      }
    })
  })

  it('keeps a raw `or` inside the target (case 4)', async () => {
    expect(idsOf(await store.destroy('person', [1], (q) => q.where(sql`name = 'b' or name = 'a'`)))).to.eql([
      1,
    ])
    expect(await store.destroy('person', [1], (q) => q.where(sql`name = 'b' -- any`))).to.eql([])
    await rejection(
      store.destroy('person', [1], (q) => q.where(sql`true) or (true`)),
      InvalidArgumentError,
    )
    expect(await ages()).to.eql([20, 30, 40])
  })

  it('finds booleans (case 5)', async () => {
    await store.create('person', { name: 'e', done: true })
    for (const query of [(q) => q.where('done', '=', true), (q) => q.where('done', 'in', [true])]) {
      expect((await store.read('person', query)).map(({ id, done }) => [id, done])).to.eql([[5, true]])
    }
  })

  it('gives each broken constraint its class (case 18)', async () => {
    await store.create('pet', { owner_id: 1 })
    const broken = [
      [() => store.create('person', { name: 'a' }), UniqueViolationError, 'person', ['name']],
      [() => store.create('pet', { owner_id: 99 }), lib.ForeignKeyViolationError, 'pet'],
      [() => store.destroy('person', 1), lib.ForeignKeyViolationError, 'person'],
      [() => store.create('person', { age: 77 }), lib.NotNullViolationError, 'person', ['name']],
      [() => store.update('person', 1, { age: -77 }), lib.CheckViolationError, 'person'],
      [() => store.update('person', 1, { age: 2 ** 31 }), lib.InvalidValueError, 'person', ['age']],
    ]
    for (const [call, Class, table, columns] of broken) {
      const error = await rejection(call(), Class)
      expect(error).to.be.instanceOf(lib.StoreError)
      expect([error.table, error.columns]).to.eql([table, columns])
      expect(error.cause).to.be.instanceOf(Error)
      expect(error.message).not.to.match(/77|99/)
    }
  })

  it('serves a composite key', async () => {
    const grades = [
      { course: 'b', year: 1, mark: 1 },
      { course: 'a', year: 2, mark: 2 },
      { course: 'a', year: 1, mark: 3 },
    ]
    await store.create('grade', grades)
    expect(await store.read('grade', { course: 'a', year: 2 })).to.eql(grades[1])
    expect(await store.fetch('grade', [grades[0], { course: 'b', year: 2 }, grades[2]])).to.eql([
      grades[0],
      grades[2],
    ])
    expect(await store.ids('grade', sql`select year, course from grade where mark > 1`)).to.eql([
      { course: 'a', year: 1 },
      { course: 'a', year: 2 },
    ])
    const changed = grades.map((row) => ({ ...row, mark: row.mark * 10 }))
    expect(await store.update('grade', changed)).to.eql(changed)
    expect(await store.destroy('grade', grades, (q) => q.where('mark', '<', 30))).to.eql(changed.slice(0, 2))
    expect((await rejection(store.destroy('grade', grades[0]), NotFoundError)).keys).to.eql([
      { course: 'b', year: 1 },
    ])
    await rejection(store.read('grade', 'a'), InvalidArgumentError, /course and year/)
  })

  it('reads views, and creates in a table without a key', async () => {
    expect(await store.read('adult', (q) => q.orderBy('name', 'desc').limit(1))).to.eql([
      { id: 4, name: 'd' },
    ])
    expect(await store.count('adult')).to.equal(3)
    await rejection(store.create('adult', { name: 'x' }), ReadOnlyError)
    const twins = [1, 1].map((person_id) => ({ text: 'same', person_id }))
    expect(await store.create('note', twins)).to.eql(twins)
    const spread = (q) => q.innerJoin('person', (join) => join.onRef('person.id', '>=', 'note.person_id'))
    expect(await store.read('note', spread)).to.eql(twins)
    expect(await store.read('note', (q) => spread(q).orderBy('person.age').limit(5))).to.eql(twins)
    expect((await store.page('note', { query: spread, size: 1 })).total).to.equal(2)
    for (const call of [store.read('note', 1), store.ids('note'), store.destroy('note', ALL)]) {
      await rejection(call, InvalidArgumentError, /needs a key/)
    }
  })
})

onBothEngines('the query', (engine) => {
  const db = withStore(engine, ddl)
  let store
  beforeEach(async () => {
    store = db.store
    await store.create(
      'person',
      [10, 20, 30, 40].map((age, i) => ({ name: 'abcd'[i], age })),
    )
    const pets = [[3, 'a'], [1, 'b'], [3, 'c'], [2, 'd'], [3, 'e'], [1, 'f'], [null, 'g']] // prettier-ignore
    await store.create(
      'pet',
      pets.map(([owner_id, name]) => ({ owner_id, name })),
    )
  })
  const withPets = (q) => q.innerJoin('pet', 'pet.owner_id', 'person.id')

  it('runs first, and the target applies after its limit', async () => {
    const oldest = (q) => q.orderBy('age', 'desc').limit(2)
    expect(idsOf(await store.read('person', [1, 4], oldest))).to.eql([4])
    expect(await store.read('person', 1, oldest)).to.equal(undefined)
    expect(idsOf(await store.update('person', [1, 3, 4], { done: true }, oldest))).to.eql([4, 3])
    expect(
      idsOf(
        await store.update(
          'person',
          [
            { id: 1, name: 'x' },
            { id: 4, name: 'y' },
          ],
          oldest,
        ),
      ),
    ).to.eql([4])
    expect(idsOf(await store.destroy('person', [1, 4], oldest))).to.eql([4])
  })

  it('orders the result; else the list does, else the key', async () => {
    await store.update('person', 1, { age: 40 })
    expect(idsOf(await store.read('person', [4, 2, 1], (q) => q.orderBy('age', 'desc')))).to.eql([1, 4, 2])
    expect(idsOf(await store.read('person', [4, 2, 1], (q) => q.where('age', '>', 0)))).to.eql([4, 2, 1])
    expect(idsOf(await store.read('person', [4, 2, 1], (q) => q.limit(2)))).to.eql([2, 1])
    expect(await store.ids('person', (q) => q.offset(1))).to.eql([2, 3, 4])
  })

  it('lets an entity stand once under a join, where its first row stands', async () => {
    expect(await store.ids('person', withPets)).to.eql([1, 2, 3])
    expect(await store.count('person', withPets)).to.equal(3)
    expect(await store.ids('person', (q) => withPets(q).orderBy('age', 'desc').limit(2))).to.eql([3, 2])
    const byPet = (q) => withPets(q).orderBy('pet.name', 'desc')
    expect(await store.ids('person', byPet)).to.eql([1, 3, 2])
    expect(await store.ids('person', (q) => byPet(q).limit(1).offset(1))).to.eql([3])
    expect(idsOf(await store.update('person', [2, 3], { done: true }, (q) => byPet(q).limit(2)))).to.eql([3])
    expect(
      await store.count('person', (q) => q.rightJoin('pet', 'pet.owner_id', 'person.id').limit(9)),
    ).to.equal(3)
  })

  it('orders by its own aliases, and groups by the key', async () => {
    const byCount = (q) =>
      withPets(q)
        .select((eb) => eb.fn.count('pet.id').as('age'))
        .groupBy('person.id')
        .having((eb) => eb.fn.count('pet.id'), '>', 1)
        .orderBy('age', 'desc')
    expect((await store.read('person', byCount)).map(({ id, age }) => [id, age])).to.eql([
      [3, 30],
      [1, 10],
    ])
    expect(idsOf(await store.update('person', ALL, { done: true }, byCount))).to.eql([3, 1])
    const negated = (q) => q.select((eb) => eb('age', '*', -1).as('age')).orderBy('age')
    expect((await store.read('person', negated)).map((row) => row.age)).to.eql([40, 30, 20, 10])
    await rejection(
      store.read('person', (q) => q.groupBy('age')),
      InvalidArgumentError,
      /group by the key/,
    )
  })

  it('orders by a window over all its rows, in reads and writes', async () => {
    const nth = (q) => q.orderBy((eb) => eb.fn.agg('row_number').over((it) => it.orderBy('age', 'desc')))
    // Among all four, the even places are those of ids 1 and 3.
    const even = (q) => q.orderBy(sql`row_number() over (order by age desc) % 2`)
    expect(idsOf(await store.read('person', [3, 2], even))).to.eql([3, 2])
    expect(idsOf(await store.update('person', ALL, { done: true }, (q) => nth(q).limit(2)))).to.eql([4, 3])
  })

  it('may be a sql template that selects keys', async () => {
    const owners = sql`select owner_id from pet where name < ${'d'} order by name`
    expect(await store.ids('person', owners)).to.eql([1, 3])
    expect(idsOf(await store.update('person', [3, 2], { done: true }, owners))).to.eql([3])
  })

  it('refuses what would reach beyond the target', async () => {
    const queries = [
      (q) => q.union(q),
      (q) => q.where('age', '=', 0).modifyEnd(sql`or true`),
      () => store.db.selectFrom('pet'),
    ]
    for (const query of queries) await rejection(store.destroy('person', 4, query), InvalidArgumentError)
  })
})

onBothEngines('long lists (case 13)', (engine) => {
  const columns = Object.fromEntries([...'abcdefgh'].map((name) => [name, 'integer']))
  const db = withStore(
    engine,
    tables({ wide: { id: 'serial primary key', code: 'integer unique', ...columns } }),
  )
  const rowOf = (code) => ({ code, ...Object.fromEntries([...'abcdefgh'].map((name) => [name, code % 7])) })

  it('reads, updates and destroys 70,000 keys', async () => {
    const { store } = db
    const created = await store.create(
      'wide',
      Array.from({ length: 70_000 }, (_, code) => ({ code })),
    )
    const keys = idsOf(created).reverse()
    expect(idsOf(await store.read('wide', keys)).join()).to.equal(keys.join())
    expect(idsOf(await store.read('wide', keys, (q) => q.orderBy('code', 'desc').limit(2)))).to.eql([
      70_000, 69_999,
    ])
    expect(await store.count('wide', (q) => q.where('code', 'in', keys))).to.equal(69_999)
    const updated = await store.update(
      'wide',
      keys.map((id) => ({ id, a: -id })),
    )
    expect(updated.filter((row, i) => row.id === keys[i] && row.a === -row.id)).to.have.length(70_000)
    expect(await store.update('wide', keys, { b: 1 })).to.have.length(70_000)
    expect(await store.destroy('wide', keys)).to.have.length(70_000)
    expect(await store.count('wide')).to.equal(0)
  })

  it('leaves nothing of a create whose last row fails', async () => {
    const rows = Array.from({ length: 7_500 }, (_, code) => rowOf(code))
    for (const last of [rowOf(0), { code: 0 }]) {
      await rejection(db.store.create('wide', [...rows, last]), UniqueViolationError)
      expect(await db.store.count('wide')).to.equal(0)
    }
  })

  it('refuses more than 1,000,000', async () => {
    await rejection(db.store.read('wide', new Array(1_000_001).fill(1)), InvalidArgumentError, /1,000,000/)
    await rejection(db.store.create('wide', new Array(1_000_001).fill({})), InvalidArgumentError, /1,000,000/)
  })
})
