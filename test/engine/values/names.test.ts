import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { expect } from 'chai'
import { sql } from 'kysely'
import { ALL, UniqueViolationError } from '../../../src/index.js'
import { onBothEngines } from '../../support/databases.js'
import { rejection } from '../../support/stores.js'
import { withSharedStore } from './shared.js'

const names = [
  ...[
    'two words',
    ' padded ',
    'a.b',
    'a.b.c.d',
    'say "hi"',
    "it's",
    'this as that',
    'order',
    'value',
    'Größe 大',
  ],
  ...[
    'constructor',
    '__proto__',
    'toString',
    'then',
    '?',
    '$1',
    '-- /*;',
    'back\\slash`${',
    'line\nbreak',
    '7',
    '*',
  ],
]
const quote = (name: string) => `"${name.replaceAll('"', '""')}"`

/** Each name is that of a table and of its key, and with a suffix that of its other column. */
const ddl = names
  .map(
    (
      name,
    ) => `create table ${quote(name)} (${quote(name)} integer primary key, ${quote(`${name}2`)} text unique,
      parent_id integer references ${quote(name)})`,
  )
  .join(';')

onBothEngines('awkward names', (engine) => {
  const db = withSharedStore(engine, ddl)

  for (const name of names) {
    it(`stay data: ${JSON.stringify(name)}`, async () => {
      const { store } = db
      const [other, path] = [`${name}2`, `${name}.${name}`]
      const row = (id: number, text: string) => ({ [name]: id, [other]: text, parent_id: 1 })
      const [a, b, c] = [row(1, 'a'), row(2, 'b'), row(3, 'c')]
      const same = (actual: unknown, expected: unknown) => expect(actual).to.eql(expected)

      same(await store.create(name, a), a)
      same(await store.create(name, [b, c, row(4, 'd')], (q) => q.where(name, '<', 4)), [b, c])
      expect(Object.getPrototypeOf(await store.read(name, 1))).to.equal(Object.prototype)
      same(await store.read(name, [c, 1]), [c, a])
      same(await store.read(name, 2, { select: [name] }), { [name]: 2 })
      same(await store.ids(name, (q) => q.where(path, '>', 1).orderBy(other, 'desc')), [3, 2])
      same(await store.ids(name, (q) => q.where((eb) => eb(name, '=', eb.ref('parent_id')))), [1])
      same(
        await store.ids(name, (q) => q.whereRef('parent_id', '<', name).groupBy(name).orderBy(path)),
        [2, 3],
      )
      same(await store.read(name, [1, 3], (q) => q.orderBy(name, 'desc').limit(2)), [c])
      const joined = (q) =>
        q.innerJoin(sql`(select 2 as two)`.as('sub'), (join) => join.onRef(path, '>=', 'sub.two'))
      same(await store.read(name, (q) => joined(q).orderBy('sub.two').offset(1)), [c])
      same((await store.page(name, { size: 2, page: 1 })).items, [c])
      const query = (q) => q.orderBy(other, 'desc')
      const { next } = await store.scroll(name, { query, size: 2 })
      same((await store.scroll(name, { query, after: next })).items, [a])
      same(await store.read(name, 2, { include: { parent: true } }), { ...b, parent: a })
      same(await store.scope({ [name]: (eb) => eb(path, '=', 2) }).read(name), [b])

      same(await store.update(name, [a, b]), [a, b])
      same(await store.update(name, 3, { [other]: (eb) => eb(other, '||', '!') }), row(3, 'c!'))
      same(await store.save(name, [c, row(4, 'd')]), [c, row(4, 'd')])
      same(await store.save(name, { [other]: 'b' }, { on: [other] }), b)
      const { table, columns } = await rejection(store.create(name, row(5, 'a')), UniqueViolationError)
      same([table, columns], [name, [other]])
      same(await store.destroy(name, ALL, (q) => q.where(other, 'in', ['c', 'd'])), [c, row(4, 'd')])
    })
  }

  it('stay data in store.db', async () => {
    for (const name of ['two words', 'a.b', 'say "hi"', 'order', 'constructor', '__proto__', '?']) {
      const row = { [name]: 8, [`${name}2`]: 'db', parent_id: null }
      const { db: kysely } = db.store
      expect(await kysely.insertInto(name).values(row).returningAll().execute(), name).to.eql([row])
      const select = kysely.selectFrom(name).select(name).where(name, '=', 8)
      expect(await select.orderBy((eb) => eb.ref(name)).execute(), name).to.eql([{ [name]: 8 }])
      const update = kysely
        .updateTable(name)
        .set({ [name]: 7 })
        .where(name, '=', 8)
      expect(await update.returning(name).execute(), name).to.eql([{ [name]: 7 }])
      await kysely.deleteFrom(name).where(name, '=', 7).execute()
    }
    const awkward = sql.id('this as that')
    await db.store.create('this as that', { 'this as that': 8 })
    const raw = db.store.db.selectFrom(awkward.as('t')).select(awkward.as('it')).where(awkward, '=', 8)
    expect(await raw.execute()).to.eql([{ it: 8 }])
    await db.store.destroy('this as that', 8)
  })

  it('stay data where the process may not compile code', async () => {
    const program = `
      import { createStore } from ${JSON.stringify(new URL('../../../src/index.ts', import.meta.url))}
      const store = createStore(JSON.parse(process.env.STORE))
      const row = await store.create('__proto__', { ['__proto__']: 9 })
      console.log(JSON.stringify([row, await store.destroy('__proto__', 9)]))
      await store.close()`
    const flags = ['--disallow-code-generation-from-strings', '--import=tsx/esm', '--input-type=module']
    const env = { ...process.env, STORE: JSON.stringify({ url: db.url, schema: db.schema }) }
    const { stdout } = await promisify(execFile)(process.execPath, [...flags, '--eval', program], { env })
    const row = { ['__proto__']: 9, __proto__2: null, parent_id: null }
    expect(JSON.parse(stdout)).to.eql([row, row])
  })
})
