import { expect } from 'chai'
import { sql } from 'kysely'
import { contains, endsWith, InvalidArgumentError, startsWith } from '../../../src/index.js'
import { onBothEngines } from '../../support/databases.js'
import { idsOf, rejection, tables, withStore } from '../../support/stores.js'

const ddl = tables({
  post: { id: 'serial primary key', title: 'text', price: 'integer', at: 'timestamptz', done: 'boolean' },
  comment: { id: 'serial primary key', post_id: 'integer references post (id)', score: 'integer' },
  cell: { x: 'integer not null', y: 'text not null', value: 'numeric(6,2)', $key: ['x', 'y'] },
})

const range = (length) => Array.from({ length }, (_, i) => i + 1)

onBothEngines('page', (engine) => {
  const db = withStore(engine, ddl)
  beforeEach(() =>
    db.store.create(
      'post',
      range(10).map((price) => ({ price })),
    ),
  )

  it('gives a page with its total, in one statement', async () => {
    db.statements.length = 0
    const query = (q) => q.where('price', '>', 3).orderBy('price', 'desc')
    expect(await db.store.page('post', { query, page: 1, size: 3, select: ['price'] })).to.eql({
      items: [{ price: 7 }, { price: 6 }, { price: 5 }],
      ...{ page: 1, size: 3, total: 7, totalPages: 3, hasNext: true, hasPrevious: true },
    })
    expect(db.statements).to.have.length(1)
    expect(await db.store.page('post')).to.include({
      page: 0,
      size: 20,
      total: 10,
      hasNext: false,
      hasPrevious: false,
    })
  })

  it('gives the true total past the end', async () => {
    for (const page of [2, Number.MAX_SAFE_INTEGER]) {
      expect(await db.store.page('post', { page, size: 5 })).to.deep.include({
        items: [],
        total: 10,
        totalPages: 2,
        hasNext: false,
      })
    }
    expect(await db.store.page('comment')).to.deep.include({ items: [], total: 0, totalPages: 0 })
  })

  it('counts entities under a join (case 16)', async () => {
    await db.store.create(
      'comment',
      range(30).map((i) => ({ post_id: Math.ceil(i / 3), score: i })),
    )
    const query = (q) => q.innerJoin('comment', 'comment.post_id', 'post.id').orderBy('comment.score', 'desc')
    const { items, total } = await db.store.page('post', { query, size: 5 })
    expect([idsOf(items), total]).to.eql([[10, 9, 8, 7, 6], 10])
  })

  it('refuses a bad size or page, and a limit', async () => {
    const bad = [
      { size: 0 },
      { size: 10_001 },
      { page: -1 },
      { page: '1' },
      { query: (q) => q.limit(1) },
      { query: (q) => q.offset(1) },
    ]
    for (const options of bad) await rejection(db.store.page('post', options), InvalidArgumentError)
  })
})

onBothEngines('scroll', (engine) => {
  const db = withStore(engine, ddl)

  /** Scrolls to the end and back, and expects both ways to give what a plain read does. */
  async function visitsEachOnce(table, query, size) {
    const windows = [await db.store.scroll(table, { query, size })]
    expect(windows[0].previous).to.equal(null)
    while (windows.at(-1).next)
      windows.push(await db.store.scroll(table, { query, size, after: windows.at(-1).next }))
    const all = await db.store.read(table, query)
    expect(windows.flatMap((it) => it.items)).to.eql(all)
    const back = [windows.at(-1)]
    while (back[0].previous)
      back.unshift(await db.store.scroll(table, { query, size, before: back[0].previous }))
    expect(back).to.eql(windows)
    return all
  }

  it('visits NULLs and ties once, forwards and backwards (case 15)', async () => {
    await db.store.create(
      'post',
      [null, null, 1, 2, 2].map((price) => ({ price })),
    )
    expect(idsOf(await visitsEachOnce('post', (q) => q.orderBy('price'), 1))).to.eql([3, 4, 5, 1, 2])
    expect(idsOf(await visitsEachOnce('post', (q) => q.orderBy('price', 'desc'), 1))).to.eql([1, 2, 4, 5, 3])
    expect(
      idsOf(await visitsEachOnce('post', (q) => q.orderBy('price', (by) => by.asc().nullsFirst()), 2)),
    ).to.eql([1, 2, 3, 4, 5])
  })

  it('takes mixed directions, composite keys, joins and microseconds', async () => {
    await db.store.create(
      'cell',
      range(12).map((i) => ({ x: i % 4, y: `y${i}`, value: i % 5 ? `${i % 3}.10` : null })),
    )
    await visitsEachOnce('cell', (q) => q.orderBy('value', 'desc').orderBy('y'), 5)
    await visitsEachOnce('cell', (q) => q.where(sql`x = 1 or x = 2`), 2)
    for (const i of range(6)) {
      await sql`insert into post (at, done) values (${`2026-01-01 00:00:00.00000${7 - i}`}, ${i % 2 === 0})`.execute(
        db.store.db,
      )
    }
    await db.store.create(
      'comment',
      [1, 1, 2, 4, 5].map((post_id) => ({ post_id })),
    )
    const joined = (q) =>
      q.innerJoin('comment', 'comment.post_id', 'post.id').orderBy('done', 'desc').orderBy('at')
    expect(idsOf(await visitsEachOnce('post', joined, 1))).to.eql([4, 2, 5, 1])
  })

  it('goes on after the row of its cursor is gone, and leaves out what was not selected', async () => {
    await db.store.create(
      'post',
      range(4).map((price) => ({ price, title: `t${price}` })),
    )
    const options = { query: (q) => q.orderBy('price'), size: 2, select: ['title'] }
    const { next } = await db.store.scroll('post', options)
    expect(next).to.match(/^[\w-]+$/)
    await db.store.destroy('post', 2)
    expect((await db.store.scroll('post', { ...options, after: next })).items).to.eql([
      { title: 't3' },
      { title: 't4' },
    ])
  })

  it('refuses a cursor that is damaged or from another order, and an order that is not by columns', async () => {
    await db.store.create(
      'post',
      range(3).map((price) => ({ price })),
    )
    const query = (q) => q.orderBy('price')
    const { next } = await db.store.scroll('post', { query, size: 1 })
    const bad = [
      ...['', 'x', next.slice(1), `${next}0`, next.replace(/^.../, 'AAA'), 7].map((after) => ({
        query,
        after,
      })),
      { query: (q) => q.orderBy('price', 'desc'), after: next },
      { after: next },
      { query, after: next, before: next },
      { query: (q) => q.orderBy(sql`price + 1`) },
      { query: (q) => q.limit(1) },
    ]
    for (const options of bad) await rejection(db.store.scroll('post', options), InvalidArgumentError)
  })
})

onBothEngines('stream', (engine) => {
  const db = withStore(engine, ddl)
  beforeEach(() =>
    db.store.create(
      'post',
      range(6).map((price) => ({ price })),
    ),
  )

  it('fixes the keys at the start, and yields each row as it then is', async () => {
    const seen = []
    for await (const row of db.store.stream('post', {
      query: (q) => q.where('price', '>', 1).orderBy('price', 'desc'),
      batchSize: 2,
    })) {
      seen.push([row.id, row.price])
      if (row.id !== 6) continue
      await db.store.create('post', { price: 3 })
      await db.store.update('post', 3, { price: 0 })
      await db.store.destroy('post', 4)
    }
    expect(seen).to.eql([
      [6, 6],
      [5, 5],
      [3, 0],
      [2, 2],
    ])
  })

  it('may be left early, also inside a transaction that then writes', async () => {
    await db.store.transaction(async (tx) => {
      for await (const row of tx.stream('post', { select: ['price'], batchSize: 1 })) {
        await tx.update('post', 1, { title: JSON.stringify(row) })
        break
      }
    })
    expect((await db.store.read('post', 1)).title).to.equal('{"price":1}')
    await rejection(db.store.stream('post', { batchSize: 0 }).next(), InvalidArgumentError)
  })
})

onBothEngines('text helpers', (engine) => {
  const db = withStore(engine, ddl)

  it('take the term literally, and compose', async () => {
    await db.store.create(
      'post',
      ['50% off', '50x off', 'Été*', 'a\\b', null].map((title) => ({ title })),
    )
    const find = (condition) => db.store.ids('post', (q) => q.where(condition))
    const has = (helper, term, options?) => (eb) => helper(eb.ref('title'), term, options)
    expect(await find(has(startsWith, '50%'))).to.eql([1])
    expect(await find(has(endsWith, '*'))).to.eql([3])
    expect(await find(has(contains, '\\'))).to.eql([4])
    expect(await find(has(startsWith, 'éT'))).to.eql([])
    expect(await find(has(startsWith, 'éT', { ignoreCase: true }))).to.eql([3])
    expect(await find((eb) => eb.and([has(endsWith, 'off')(eb), eb.not(has(contains, '%')(eb))]))).to.eql([2])
    await rejection(find(has(contains, undefined)), InvalidArgumentError)
  })
})
