// How time and memory grow with the length of a list: node growth.js <server url>. Each size runs in its own process.
import { execFileSync } from 'node:child_process'
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createStore } from 'kysely-store'
import { createPostgres, Database, itemAt, itemTable, schema } from './data.js'
import { printTable } from './measure.js'

const [server, verb, url, size] = process.argv.slice(2)
const SIZES = [10_000, 100_000, 1_000_000]

const CALLS = {
  create: (store, ids) => store.create.bind(store, 'item', ids().map(itemAt)),
  read: (store, ids) => store.read.bind(store, 'item', ids()),
  stream: (store) => async () => {
    const seen = { length: 0 }
    for await (const row of store.stream('item')) seen.length += Number(row.id > 0)
    return seen
  },
  update: (store, ids) =>
    store.update.bind(
      store,
      'item',
      ids().map((id) => ({ id, name: `Changed ${id}` })),
    ),
  destroy: (store, ids) => store.destroy.bind(store, 'item', ids()),
}

/** Linux can reset a process's peak memory, so that it is the call's own. */
const status = (field) =>
  Number(new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync('/proc/self/status', 'utf8'))[1]) / 1024

if (verb) {
  const store = createStore({ schema, url })
  await store.exists('item', 1)
  const call = CALLS[verb](store, () => Array.from({ length: Number(size) }, (_, i) => i + 1))
  globalThis.gc()
  writeFileSync('/proc/self/clear_refs', '5')
  const [memory, start] = [status('VmRSS'), performance.now()]
  const { length } = await call()
  console.log(`${Math.round(performance.now() - start)} ms, ${Math.round(status('VmHWM') - memory)} MB`)
  if (length !== Number(size)) throw new Error(`${verb} gave ${length} rows`)
  await store.close()
} else if (process.platform !== 'linux') {
  console.log('Growth is measured on Linux only.\n')
} else {
  const folder = mkdtempSync(join(tmpdir(), 'kysely-store-bench-'))
  const rows = new Map()
  for (const engine of ['SQLite', 'PostgreSQL']) {
    for (const count of SIZES) {
      const { url = join(folder, `${count}.db`), pool } =
        engine === 'SQLite' ? {} : await createPostgres(server, itemTable('item', 'serial'))
      if (!pool) new Database(url).exec(`pragma journal_mode = wal; ${itemTable('item', 'integer')}`).close()
      for (const name of Object.keys(CALLS)) {
        const figure = execFileSync(
          process.execPath,
          ['--expose-gc', process.argv[1], server, name, url, count],
          { encoding: 'utf8' },
        )
        const title = `${name}, ${engine}`
        rows.set(title, [...(rows.get(title) ?? [title]), figure.trim()])
        await pool?.query('vacuum analyze')
      }
      await pool?.end()
    }
  }
  rmSync(folder, { recursive: true })
  printTable(
    ['One call: time, added peak memory', ...SIZES.map((it) => it.toLocaleString('en-US'))],
    [...rows.values()],
  )
}
