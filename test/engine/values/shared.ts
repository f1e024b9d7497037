import Database from 'better-sqlite3'
import pg from 'pg'
import type { Config } from '../../../src/codegen/index.js'
import { createStore } from '../../../src/index.js'
import { type Ddl, setUp, sqlite, type TestEngine } from '../../support/databases.js'

/* eslint-disable @typescript-eslint/no-explicit-any -- these schemas exist only at run time */

export interface Shared {
  url: string
  schema: any
  store: any
  /** The last statement that the store ran. */
  last: { sql: string; parameters: unknown[] }
  /** Rows as the bare driver reads them, and PostgreSQL's as text. */
  stored(sql: string, parameters?: unknown[]): Promise<any[][]>
}

/** One database and store for all tests of a suite. */
export function withSharedStore(engine: TestEngine, ddl: Ddl, config: Config = {}): Shared {
  const shared = { stored: (sql, parameters) => readStored(engine, shared.url, sql, parameters) } as Shared
  before(async () => {
    const database = await setUp(engine, ddl, config)
    const store = createStore({
      ...database,
      log: ({ query }) => void Object.assign(shared, { last: query }),
    })
    Object.assign(shared, database, { store })
  })
  after(() => shared.store?.close())
  return shared
}

export async function readStored(engine: TestEngine, url: string, text: string, values: unknown[] = []) {
  if (engine === sqlite) {
    const database = new Database(url)
    try {
      return database.prepare(text).raw().all(values) as any[][]
    } finally {
      database.close()
    }
  }
  const client = new pg.Client({ connectionString: url })
  await client.connect()
  const types: any = { getTypeParser: () => String }
  const { rows } = await client.query({ text, values, rowMode: 'array', types }).finally(() => client.end())
  return rows
}

/** Runs a test in a transaction that is then rolled back. */
export function undone(shared: Shared, test: (store: any) => Promise<unknown>): () => Promise<void> {
  const done = new Error('Roll back.')
  return () =>
    shared.store
      .transaction(async (tx: any) => {
        await test(tx)
        throw done
      })
      .catch((error: unknown) => error === done || Promise.reject(error))
}
