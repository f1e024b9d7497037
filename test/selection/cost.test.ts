import Database from 'better-sqlite3'
import { expect } from 'chai'
import { sql } from 'kysely'
import { onBothEngines, postgres, sqlite } from '../support/databases.js'
import { idsOf, withStore } from '../support/stores.js'

const ROWS = 10_000
const numbers = (count) =>
  `with recursive n(i) as (select 1 union all select i + 1 from n where i < ${count})`

/** Five of the 1,000 shelves have all the books, and each book has two tags. */
const ddl = `
  create table shelf (id integer primary key, org integer not null, name text not null unique);
  create table book (
    id integer primary key, org integer not null, shelf_id integer not null references shelf,
    pages integer not null, deleted_at timestamptz);
  create table tag (id integer primary key, org integer not null, book_id integer not null references book);
  create table loan (id integer primary key, org integer not null, shelf_id integer not null references shelf);
  ${numbers(1000)} insert into shelf select i, 1, 's' || (9999 - i) from n;
  ${numbers(ROWS)} insert into book select i, 1, 1 + i % 5, i, null from n;
  ${numbers(2 * ROWS)} insert into tag select i, 1, (i + 1) / 2 from n;
  ${numbers(ROWS)} insert into loan select i, 1, 1 + i % 5 from n;
  create index book_shelf on book (shelf_id, pages desc);
  create index book_pages on book (pages desc);
  create index tag_book on tag (book_id);
  analyze`

onBothEngines('the rows that a limited read visits', (engine) => {
  const db = withStore(engine, ddl, { config: { conventions: { deletedAt: 'deleted_at' } } })
  let store, database, visits
  beforeEach(() => {
    store = db.store
    if (engine !== sqlite) return
    database = new Database(db.url)
    database.function('visit', { varargs: true }, () => (visits++, 1))
    store = db.open({ database })
  })
  afterEach(() => void database?.close())

  /** SQLite counts the rows that reach this condition. PostgreSQL has its own counters. */
  const counted = (q, table) => (engine === sqlite ? q.where(sql`visit(${sql.ref(`${table}.id`)})`) : q)
  const readSoFar = async (table) => {
    if (engine === sqlite) return visits
    const counters = sql`select seq_tup_read + idx_tup_fetch as n from pg_stat_xact_user_tables where relname = ${table}`
    return Number((await counters.execute(store.db)).rows[0].n)
  }
  const visiting = (table, most, call) =>
    store.transaction(async () => {
      visits = 0
      const before = await readSoFar(table)
      const result = await call()
      expect((await readSoFar(table)) - before).to.be.within(1, most)
      return result
    })

  const stores = {
    plain: () => store,
    scoped: () => store.scope({ book: (eb) => eb('org', '=', 1) }),
    tenant: () => store.tenant({ org: 1 }),
  }
  for (const [name, open] of Object.entries(stores)) {
    it(`are few when ordered by a joined parent (${name})`, async () => {
      const query = (q) =>
        counted(q, 'tag').innerJoin('book', 'book.id', 'tag.book_id').orderBy('book.id', 'desc')
      const tags = await visiting('tag', 200, () => open().read('tag', (q) => query(q).limit(3).offset(1)))
      expect(idsOf(tags)).to.eql([20_000, 19_997, 19_998])
    })

    it(`are few for scroll with a join to many (${name})`, async () => {
      const query = (q) =>
        counted(q, 'book').innerJoin('tag', 'tag.book_id', 'book.id').orderBy('book.id', 'desc')
      const { next } = await visiting('book', 200, () => open().scroll('book', { query, size: 2 }))
      const second = await visiting('book', 200, () => open().scroll('book', { query, size: 2, after: next }))
      expect(idsOf(second.items)).to.eql([9998, 9997])
    })

    it(`are few for scroll by an indexed column, descending, with a join to many (${name})`, async () => {
      const query = (q) =>
        counted(q, 'book').innerJoin('tag', 'tag.book_id', 'book.id').orderBy('pages', 'desc')
      const { items } = await visiting('book', 200, () => open().scroll('book', { query, size: 2 }))
      expect(idsOf(items)).to.eql([10_000, 9999])
    })

    it(`are few for a relation with an index (${name})`, async () => {
      const book = { query: (q) => counted(q, 'book').orderBy('pages', 'desc').limit(2).offset(1) }
      const shelves = await visiting('book', 300, () =>
        open().read('shelf', [1, 2, 3, 4, 5, 6], { include: { book } }),
      )
      expect(shelves.map((it) => idsOf(it.book))).to.eql([
        [9995, 9990],
        [9991, 9986],
        [9992, 9987],
        [9993, 9988],
        [9994, 9989],
        [],
      ])
    })
  }

  it('are not multiplied by the parents for a relation without an index', async () => {
    const include = { loan: { query: (q) => counted(q, 'loan').limit(1) } }
    const { items } = await visiting('loan', 3 * ROWS, () => store.page('shelf', { include, size: 1000 }))
    expect(items.flatMap((it) => idsOf(it.loan))).to.eql([5, 1, 2, 3, 4])
    expect(db.statements.filter((it) => it.includes('row_number'))).to.have.length(1)
  })
})

onBothEngines('the shortcuts of a limited read', (engine) => {
  const db = withStore(
    engine,
    `create table box (a integer, b text, primary key (a, b));
     create table item (a integer, b text, n integer, primary key (b, a, n), foreign key (a, b) references box);
     insert into box values (1, 'x'), (1, 'y'), (2, 'x');
     insert into item values (1, 'x', 1), (1, 'x', 2), (1, 'x', 3), (1, 'y', 4), (2, 'x', 5), (2, 'x', 6)`,
  )
  const numbersOf = (items) => items.map(({ n }) => n)

  it('work with composite keys', async () => {
    const include = { item: { query: (q) => q.orderBy('n', 'desc').limit(2), include: { box: true } } }
    const { items } = await db.store.page('box', { include })
    expect(items.map((it) => numbersOf(it.item))).to.eql([[3, 2], [4], [6, 5]])
  })

  it('repeat no row for a join by part of a key, or with a raw `or`', async () => {
    const partly = (join) => join.onRef('box.a', '=', 'item.a')
    for (const on of [
      partly,
      (join) =>
        partly(join)
          .on('box.b', '=', 'x')
          .on(sql`true or true`),
    ]) {
      const items = await db.store.read('item', (q) => q.innerJoin('box', on).orderBy('n').limit(3))
      expect(numbersOf(items)).to.eql([1, 2, 3])
    }
  })
})

describe('a limited read of a table that another inherits from (postgres)', () => {
  const db = withStore(
    postgres,
    `create table shelf (id integer primary key);
     create table book (id integer primary key, org integer, shelf_id integer references shelf);
     create index on book (shelf_id);
     create table old_book () inherits (book);
     insert into shelf values (1); insert into book values (1, 1, 1); insert into old_book values (1, 2, 1)`,
  )

  it('shows no hidden row that has the key of a visible one', async () => {
    const store = db.store.scope({ book: (eb) => eb('org', '=', 1) })
    const visible = [{ id: 1, org: 1, shelf_id: 1 }]
    const shelf = await store.read('shelf', 1, { include: { book: { query: (q) => q.limit(5) } } })
    expect(shelf.book).to.eql(visible)
    const joined = await store.read('book', (q) =>
      q.innerJoin('shelf', 'shelf.id', 'book.org').crossJoin('shelf as s').limit(5),
    )
    expect(joined).to.eql(visible)
  })
})
