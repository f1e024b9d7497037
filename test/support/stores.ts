import { expect } from 'chai'
import { sql } from 'kysely'
import { createStore } from '../../src/index.js'
import { type Ddl, pooled, setUp, type TestEngine } from './databases.js'

/* eslint-disable @typescript-eslint/no-explicit-any -- these schemas exist only at run time; test/types has the types */

/** Tables as `{ name: { column: 'type and constraints' } }`, in PostgreSQL's words; `$key` lists a composite key. */
export function tables(definitions: Record<string, Record<string, any>>, after: string[] = []): Ddl {
  return async (db) => {
    for (const [name, { $key, $unique, $foreign, ...columns }] of Object.entries(definitions)) {
      let table: any = db.schema.createTable(name)
      for (const [column, type] of Object.entries(columns)) table = table.addColumn(column, ...columnOf(type))
      if ($key) table = table.addPrimaryKeyConstraint(`${name}_key`, $key)
      if ($unique) table = table.addUniqueConstraint(`${name}_unique`, $unique)
      if ($foreign) table = table.addForeignKeyConstraint(`${name}_foreign`, ...$foreign)
      await table.execute()
    }
    for (const statement of after) await sql.raw(statement).execute(db)
  }
}

function columnOf(text: string) {
  const [, type, fallback] = /^(.*?)(?: default (.*))?$/s.exec(text)!
  return [sql.raw(type), (column: any) => (fallback ? column.defaultTo(sql.raw(fallback)) : column)]
}

export interface Fixture {
  url: string
  schema: any
  store: any
  /** The SQL of each statement that the stores have run. */
  statements: string[]
  /** Another store on the same database, closed with the first. */
  open(options?: object): any
}

/** Gives each test of the suite a fresh database with these tables, and a store on it. */
export function withStore(engine: TestEngine, ddl: Ddl, { config = {}, options = {} } = {}): Fixture {
  const opened: any[] = []
  const fixture = {
    open(more = {}) {
      const log = ({ query }: any) => void fixture.statements.push(query.sql)
      const source = 'pool' in more || 'database' in more ? {} : { url: fixture.url }
      const defaults = { schema: fixture.schema, log, ...(pooled && { prepare: false }) }
      opened.push((createStore as any)({ ...defaults, ...source, ...options, ...more }))
      return opened.at(-1)
    },
  } as Fixture
  // Copying a database is much faster than creating its tables and reading its catalogue again.
  let template: Awaited<ReturnType<typeof setUp>>
  before(async () => void (template = await setUp(engine, ddl, config)))
  beforeEach(async () => {
    fixture.url = await engine.copyDatabase(template.url)
    fixture.schema = structuredClone(template.schema)
    fixture.statements = []
    fixture.store = fixture.open()
  })
  afterEach(() => Promise.all(opened.splice(0).map((store) => store.close())))
  return fixture
}

/** The error that a call rejects with, which must be of this class. */
export async function rejection(call: Promise<unknown>, Class: any, message?: RegExp): Promise<any> {
  const error = await call.then(
    (result) =>
      expect.fail(`Expected ${Class.name}, and got ${String(JSON.stringify(result)).slice(0, 200)}`),
    (thrown) => thrown,
  )
  if (!(error instanceof Class)) throw error
  if (message) expect(error.message).to.match(message)
  return error
}

export const idsOf = (rows: any[]) => rows.map((row) => row.id)

export const pause = (milliseconds = 10) => new Promise((resolve) => setTimeout(resolve, milliseconds))
