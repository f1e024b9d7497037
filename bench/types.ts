// Compares what the compiler spends on 100 queries over 300 tables, through the store and in plain Kysely.
// npm run bench -- types [--each]
import { spawnSync } from 'node:child_process'
import { mkdirSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { fileURLToPath } from 'node:url'
import type { TableSchema } from '../src/schema/schema.js'
import { printSchema } from '../test/types/print-schema.js'

const TABLES = 300
const QUERIES = 100
const MOST = 1.1

/** One job, on a table and its parent, in both spellings. */
type Job = (table: string, parent: string) => { store: string; kysely: string }

const filter = `.where('rank', '>', 3).where('active', '=', true).orderBy('name').limit(20)`
const values = `{ name: 'a', rank: 1, price: '2.30', parent_id: 1 }`
const join = (t: string, parent: string) =>
  `.innerJoin('${parent}', '${parent}.id', '${t}.parent_id').where('${parent}.rank', '>', 3)`

const JOBS: Record<string, Job> = {
  'read by key': (t) => ({
    store: `store.read('${t}', 1)`,
    kysely: `db.selectFrom('${t}').selectAll().where('id', '=', 1).executeTakeFirst()`,
  }),
  query: (t) => ({
    store: `store.read('${t}', (q) => q${filter})`,
    kysely: `db.selectFrom('${t}').selectAll()${filter}.execute()`,
  }),
  join: (t, parent) => ({
    store: `store.read('${t}', (q) => q${join(t, parent)})`,
    kysely: `db.selectFrom('${t}')${join(t, parent)}.selectAll('${t}').execute()`,
  }),
  select: (t) => ({
    store: `store.read('${t}', [1, 2], { select: ['id', 'name'] })`,
    kysely: `db.selectFrom('${t}').select(['id', 'name']).where('id', 'in', [1, 2]).execute()`,
  }),
  page: (t) => ({
    store: `store.page('${t}', { query: (q) => q.orderBy('name'), page: 1 })`,
    kysely: `db.selectFrom('${t}').selectAll().orderBy('name').limit(20).offset(20).execute()`,
  }),
  count: (t) => ({
    store: `store.count('${t}', (q) => q.where('rank', '>', 3))`,
    kysely: `db.selectFrom('${t}').select((eb) => eb.fn.countAll().as('n')).where('rank', '>', 3).executeTakeFirstOrThrow()`,
  }),
  create: (t) => ({
    store: `store.create('${t}', ${values})`,
    kysely: `db.insertInto('${t}').values(${values}).returningAll().executeTakeFirstOrThrow()`,
  }),
  update: (t) => ({
    store: `store.update('${t}', { id: 1, rank: 2 })`,
    kysely: `db.updateTable('${t}').set({ rank: 2 }).where('id', '=', 1).returningAll().executeTakeFirstOrThrow()`,
  }),
  'update by expression': (t) => ({
    store: `store.update('${t}', [1, 2], { rank: (eb) => eb('rank', '+', 1) })`,
    kysely: `db.updateTable('${t}').set({ rank: (eb) => eb('rank', '+', 1) }).where('id', 'in', [1, 2]).returningAll().execute()`,
  }),
  destroy: (t) => ({
    store: `store.destroy('${t}', [1, 2])`,
    kysely: `db.deleteFrom('${t}').where('id', 'in', [1, 2]).returningAll().execute()`,
  }),
}

const tableName = (at: number) => `table_${(at + TABLES) % TABLES}`

function table(at: number): TableSchema {
  return {
    columns: {
      active: { kind: 'boolean', hasDefault: true },
      created_at: { kind: 'timestamp', hasDefault: true },
      id: { kind: 'integer', hasDefault: true, auto: true },
      name: { kind: 'text' },
      [`note_${at}`]: { kind: 'text', nullable: true },
      parent_id: { kind: 'integer', nullable: true },
      price: { kind: 'decimal', precision: 10, scale: 2 },
      rank: { kind: 'integer' },
    },
    key: ['id'],
    relations: {
      children: { table: tableName(at + 1), many: true, columns: ['id'], references: ['parent_id'] },
      parent: { table: tableName(at - 1), columns: ['parent_id'], references: ['id'] },
    },
  }
}

const OPENINGS = {
  store: `import { createStore } from 'kysely-store'
import { schema } from './schema.js'
const store = createStore({ schema, url: 'app.db' })`,
  kysely: `import type { Kysely } from 'kysely'
import type { DB } from './schema.js'
declare const db: Kysely<DB>`,
}

const folder = fileURLToPath(new URL('../.tmp/bench-types/', import.meta.url))
const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc')

/** Each query has a table of its own, so that the compiler's caches help least. */
function measure(side: keyof typeof OPENINGS, jobs: Job[]): { instantiations: number; seconds: number } {
  const queries = Array.from({ length: QUERIES }, (_, at) => {
    const job = jobs[at % jobs.length](tableName(at * 3), tableName(at * 3 - 1))
    return `export const result${at} = await ${job[side]}`
  })
  writeFileSync(`${folder}queries.ts`, [OPENINGS[side], ...queries].join('\n'))
  const { status, stdout } = spawnSync(process.execPath, [tsc, '-p', folder, '--extendedDiagnostics'], {
    encoding: 'utf8',
  })
  if (status !== 0) throw new Error(`The ${side} queries do not compile. Is the package built?\n${stdout}`)
  const figure = (name: string) => Number(new RegExp(`^${name}:\\s+([\\d.]+)`, 'm').exec(stdout)?.[1])
  return { instantiations: figure('Instantiations'), seconds: figure('Check time') }
}

function compare(jobs: Job[]) {
  const [store, kysely] = [measure('store', jobs), measure('kysely', jobs)]
  return {
    store: store.instantiations,
    Kysely: kysely.instantiations,
    ratio: Number((store.instantiations / kysely.instantiations).toFixed(2)),
    'store (s)': store.seconds,
    'Kysely (s)': kysely.seconds,
  }
}

mkdirSync(folder, { recursive: true })
try {
  const tables = Object.fromEntries(Array.from({ length: TABLES }, (_, at) => [tableName(at), table(at)]))
  const compilerOptions = {
    target: 'ES2023',
    module: 'NodeNext',
    strict: true,
    skipLibCheck: true,
    noEmit: true,
    types: ['node'],
  }
  writeFileSync(`${folder}schema.ts`, printSchema(tables))
  writeFileSync(`${folder}tsconfig.json`, JSON.stringify({ compilerOptions }))

  const mixed = compare(Object.values(JOBS))
  const each = process.argv.includes('--each') ? Object.entries(JOBS) : []
  console.log(
    `Type instantiations of ${QUERIES} queries over ${TABLES} tables. Add --each for each job alone.`,
  )
  console.table({ mixed, ...Object.fromEntries(each.map(([name, job]) => [name, compare([job])])) })
  if (mixed.ratio > MOST) {
    console.error(`The store may cost at most ${MOST} times what Kysely does.`)
    process.exitCode = 1
  }
} finally {
  rmSync(folder, { recursive: true })
}
