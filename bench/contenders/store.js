import { createStore } from 'kysely-store'
import { schema } from '../data.js'

async function jobs(store) {
  // On Node.js before 24, the first transaction turns on hooks that slow every later promise.
  await store.transaction((tx) => tx.read('item', 1))
  return {
    one: (id) => store.read('item', id),
    many: (ids) => store.read('item', ids),
    query: (rank) =>
      store.read('item', (q) =>
        q.where('rank', '=', rank).where('active', '=', true).orderBy('id', 'desc').limit(20),
      ),
    create: (rows) => store.create('item', rows),
    update: (rows) => store.update('item', rows),
    destroy: (ids) => store.destroy('item', ids),
    page: (rank) => store.page('item', { query: (q) => q.where('rank', '=', rank).orderBy('name'), page: 1 }),
    music: () => store.read('artist', [], { include: { album: { include: { track: true } } } }),
    close: () => store.close(),
  }
}

export const sqlite = (database) => jobs(createStore({ schema, database }))
export const postgres = (url) => jobs(createStore({ schema, url }))
