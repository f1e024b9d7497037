import { enableHistory } from '../../src/migrate/index.js'
import { tables } from './stores.js'

/** These tables, with history on all but those named. */
export function recorded(definitions, { after = [], except = [] } = {}) {
  return async (db) => {
    await tables(definitions, after)(db)
    for (const name of Object.keys(definitions)) if (!except.includes(name)) await enableHistory(db, name)
  }
}

export const latest = async (store) => (await store.revisions({ limit: 1 }))[0].revision

export const operationsOf = async (store, table, key) =>
  (await store.history(table, key)).map((it) => it.operation)
