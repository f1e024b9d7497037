// A tour that prints each call, its SQL and its result. With DATABASE_URL set, it runs on that database.
import { mkdirSync, rmSync } from 'node:fs'
import { inspect } from 'node:util'
import { ALL, createStore, type StoreError } from 'kysely-store'
import { generate } from 'kysely-store/codegen'
import { migrate } from 'kysely-store/migrate'
import config from '../codegen.config.js'

const url = process.env.DATABASE_URL || '.tmp/tour/tour.db'
rmSync('.tmp/tour', { recursive: true, force: true })
mkdirSync('.tmp/tour', { recursive: true })

const { applied } = await migrate({ url, migrations: 'examples/migrations' })
console.log(`Migrated: ${applied.join(', ') || 'nothing new'}`)
await generate({ ...config, url, include: ['person'] })
console.log('Generated: generated/schema.ts')

const { schema } = await import('../generated/schema.js')
const brief = (sql: string): string =>
  sql.replace(/("person"\."\w+", ){4,}"person"\."\w+"/g, '…').replace(/^(.{200}).+/s, '$1…')
const store = createStore({ schema, url, log: ({ query }) => console.log(`  sql  ${brief(query.sql)}`) })

async function show<T>(source: string, call: () => Promise<T>): Promise<T> {
  console.log(`\n${source}`)
  const result = await call()
  const short = JSON.parse(
    JSON.stringify(result ?? null, (key, value) => (key.endsWith('_at') ? undefined : value)),
  )
  console.log(`  =>   ${inspect(short, { depth: 4, breakLength: 120 }).replaceAll('\n', '\n       ')}`)
  return result
}

const people = await show("store.create('person', [ada, alan, grace])", () =>
  store.create('person', [
    { first_name: 'Ada', last_name: 'Byron', age: 36 },
    { first_name: 'Alan', last_name: 'Turing', age: 41, smokes: true },
    { first_name: 'Grace', last_name: 'Hopper', age: 85 },
  ]),
)
// The tour touches only its own rows, so it is safe on a database that has others.
const ids = people.map(({ id }) => id)
const [ada] = people

await show(`store.read('person', ${ada.id})`, () => store.read('person', ada.id))
await show(`store.read('person', [${ids}], (q) => q.where('age', '>', 40))`, () =>
  store.read('person', ids, (q) => q.where('age', '>', 40)),
)
await show("store.update('person', { ...ada, last_name: 'King' })", () =>
  store.update('person', { ...ada, last_name: 'King' }),
)
await show("store.update('person', { ...ada, age: 37 }) // ada is now stale", () =>
  store.update('person', { ...ada, age: 37 }).catch((error: StoreError) => `${error.name}: ${error.message}`),
)
const oldest = await show(
  "store.ids('person', (q) => q.where('id', 'in', ids).orderBy('age', 'desc').limit(2))",
  () => store.ids('person', (q) => q.where('id', 'in', ids).orderBy('age', 'desc').limit(2)),
)
await show("store.fetch('person', oldest, { select: ['last_name'] })", () =>
  store.fetch('person', oldest, { select: ['last_name'] }),
)

await show(
  "store.with({ actor: 'intern' }).update('person', ALL, { age: 0 }, (q) => q.where('id', 'in', ids)) // a bad update",
  () => store.with({ actor: 'intern' }).update('person', ALL, { age: 0 }, (q) => q.where('id', 'in', ids)),
)
const [bad] = await show("store.revisions({ actor: 'intern', limit: 1 })", () =>
  store.revisions({ actor: 'intern', limit: 1 }),
)
await show(`store.undo(${bad.revision})`, () => store.undo(bad.revision))
await show("store.fetch('person', ids, { select: ['first_name', 'age'] })", () =>
  store.fetch('person', ids, { select: ['first_name', 'age'] }),
)

await show(`store.destroy('person', [${ids}])`, () => store.destroy('person', ids))
await store.close()
