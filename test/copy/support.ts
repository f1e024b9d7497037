import { createStore } from '../../src/index.js'
import { postgres, schemaOf, sqlite, type TestEngine } from '../support/databases.js'

/* eslint-disable @typescript-eslint/no-explicit-any -- these schemas exist only at run time */

export function inBothDirections(title: string, declare: (from: TestEngine, to: TestEngine) => void): void {
  describe(`${title} (sqlite to postgres)`, () => declare(sqlite, postgres))
  describe(`${title} (postgres to sqlite)`, () => declare(postgres, sqlite))
}

/** Runs work with a store that was generated from the database as it now is. */
export async function using<T>(
  url: string,
  work: (store: any, schema: any) => Promise<T>,
  config = {},
): Promise<T> {
  const schema = await schemaOf(url, config)
  const store = (createStore as any)({ schema, url })
  return work(store, schema).finally(() => store.close())
}

/** Every row of every table, as a store reads it, in an order that no collation changes. */
export function contentsOf(url: string, config = {}): Promise<Record<string, any[]>> {
  const read = async (store: any, schema: any) => {
    const contents: Record<string, any[]> = {}
    for (const [name, { view, key }] of Object.entries<any>(schema.tables)) {
      if (view) continue
      const rows: any[] = await store.read(name)
      const place = (row: any) => String((key ?? Object.keys(row)).map((field: string) => row[field]))
      contents[name] = rows
        .map((row) => [place(row), row])
        .sort(([a], [b]) => (a < b ? -1 : a > b ? 1 : 0))
        .map(([, row]) => row)
    }
    return contents
  }
  return using(url, read, config)
}
