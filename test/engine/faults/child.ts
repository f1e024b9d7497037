// The other process of a test. It says when it is ready, and answers each task it is sent with the result.
import Database from 'better-sqlite3'
import { ALL, createStore } from '../../../src/index.js'

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- the schema exists only at run time
const open: any = createStore

const tasks = {
  /** Adds to counter 1, by turns in one statement and by reading first. */
  async add(options, times: number) {
    const store = open(options)
    for (let i = 0; i < times; i += 2) {
      await store.update('counter', 1, { n: (eb) => eb('n', '+', 1) })
      await store.transaction(async (tx) => {
        const { n } = await tx.read('counter', 1, { lock: 'update' })
        await tx.update('counter', 1, { n: n + 1 })
      })
    }
    await store.close()
  },

  /** Claims jobs until none is free, and returns those it got. */
  async claim(options, worker: number) {
    const store = open(options)
    const free = (q) => q.where('worker', 'is', null).orderBy('id').limit(3)
    const claimed: number[] = []
    while (await store.exists('job', free)) {
      for (const { id } of await store.update('job', ALL, { worker }, free)) claimed.push(id)
    }
    await store.close()
    return claimed
  },

  /** Dies at row 90,000 of a create, with a cache so small that the rows before it have reached the disk. */
  async die({ url, schema }) {
    const database = new Database(url)
    database.function('die', () => process.kill(process.pid, 'SIGKILL'))
    database.exec(`pragma cache_size = 10;
      create temp trigger fatal before insert on main.item when new.size = 90000 begin select die(); end`)
    const store = open({ schema, database })
    await store.create(
      'item',
      Array.from({ length: 100_000 }, (_, size) => ({ name: `item ${size}`, size })),
    )
  },

  /** Reads, writes and reads again, as a user to whom a file's permissions apply. */
  async unprivileged(options) {
    // The driver is loaded first, as that user may not be able to read the checkout.
    const warm = open({ ...options, url: ':memory:' })
    await warm.transaction(() => {})
    if (process.getuid?.() === 0) process.setuid!('nobody')
    const store = open(options)
    const calls = [
      () => store.count('counter'),
      () => store.create('item', { name: 'a' }),
      () => store.db.deleteFrom('counter').execute(),
      () => store.transaction((tx) => tx.count('counter')),
    ]
    const results: unknown[] = []
    for (const call of calls) results.push(await call().catch((error) => error.name))
    return results
  },
}

process.on('message', async ([task, ...given]) => process.send!({ result: await tasks[task](...given) }))
process.send!({ result: 'ready' })
