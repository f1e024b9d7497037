// What importing and generating cost: node startup.js <server url>
import { execFileSync } from 'node:child_process'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { createPostgres, Database } from './data.js'
import { median, printTable } from './measure.js'

const cwd = fileURLToPath(new URL('.', import.meta.url))
const node = (...given) => execFileSync(process.execPath, given, { cwd, encoding: 'utf8' })

const IMPORTS = `const a = performance.now(); await import('kysely'); const b = performance.now(); await import('kysely-store')
  console.log((performance.now() - b) / (b - a))`
const added = median(Array.from({ length: 21 }, () => Number(node('--input-type=module', '-e', IMPORTS))))

const ddl = Array.from(
  { length: 300 },
  (
    _,
    i,
  ) => `create table t${i} (id integer primary key, name varchar(80) not null unique, note text, price numeric(10, 2),
    active boolean not null default true, created timestamptz, parent_id integer references t${Math.max(i - 1, 0)});`,
).join('\n')
const folder = mkdtempSync(join(tmpdir(), 'kysely-store-bench-'))
new Database(join(folder, 'many.db')).exec(`begin; ${ddl} commit`).close()
const { url, pool } = await createPostgres(process.argv[2], ddl)
await pool.end()
const generating = [join(folder, 'many.db'), url].map((from) => {
  const times = [1, 2, 3].map((n) => {
    const start = performance.now()
    node(
      'node_modules/kysely-store/dist/cli/main.js',
      'generate',
      '--url',
      from,
      '--out',
      join(folder, `${n}.ts`),
    )
    return performance.now() - start
  })
  return `${(median(times) / 1000).toFixed(2)} s`
})
rmSync(folder, { recursive: true })

printTable(
  ['Start-up', ''],
  [
    ['importing kysely-store, added to importing Kysely', `${Math.round(added * 100)}%`],
    ['the generate command on 300 tables, SQLite', generating[0]],
    ['the generate command on 300 tables, PostgreSQL', generating[1]],
  ],
)
