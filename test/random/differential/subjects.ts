import Database from 'better-sqlite3'
import { Kysely } from 'kysely'
import pg from 'pg'
import { createDialect, createStore } from '../../../src/index.js'
import type { Schema as Generated } from '../../../src/schema/schema.js'
import { postgres, schemaOf, setUp, sqlite } from '../../support/databases.js'
import { recorded } from '../../support/history.js'
import type { Moment } from './history.js'
import { lifecyclesOf } from './hooks.js'
import { configOf, definitionsOf, indexesOf, type Schema, type Table } from './schema.js'

/* eslint-disable @typescript-eslint/no-explicit-any -- the schemas exist only at run time */

export interface Variant {
  readonly engine: 'sqlite' | 'postgres'
  /** One store makes all calls, and so uses its plans again. Otherwise each call gets a new store. */
  readonly cached: boolean
}

/** Compiling every call anew is slow, so the engines take turns at it. */
export const variantsFor = (seed: number): Variant[] => [
  { engine: 'sqlite', cached: true },
  { engine: seed % 2 === 0 ? 'sqlite' : 'postgres', cached: false },
  { engine: 'postgres', cached: true },
]

interface Connection {
  readonly options: object
  /** Closes the gaps that a rollback leaves in generated keys. */
  align?(counters: readonly [Table, number][]): Promise<unknown>
  close(): unknown
}

/** One database under test, and the store for the current call. */
export class Subject {
  store: any
  /** The engine's revisions, by the position of the call that made them. */
  readonly revisions = new Map<number, { revision: number; at: Date }>()
  readonly #connection: Connection
  readonly #cached: boolean

  constructor(connection: Connection, cached: boolean) {
    this.#connection = connection
    this.#cached = cached
  }

  /** Runs before each call. The calls in a transaction share its store, as they would not join it otherwise. */
  async renew(): Promise<void> {
    if (this.store && this.#cached) return
    await this.store?.close()
    this.store = createStore(this.#connection.options as any)
  }

  resolve({ call, as }: Moment): number | Date {
    const { revision, at } = this.revisions.get(call)!
    return as === 'time' ? at : as === 'number' ? revision : revision - 1
  }

  async align(counters: readonly [Table, number][]): Promise<void> {
    await this.#connection.align?.(counters)
  }

  async close(): Promise<void> {
    await this.store?.close()
    await this.#connection.close()
  }
}

/** By `cached`. A PostgreSQL database is emptied and used again, which is faster than making another. */
const postgresUrls = new Map<boolean, string>()

/** Returns the schema as it is generated, and a function that opens empty tables. */
export async function prepareSubjects(schema: Schema) {
  const except = [...schema.tables, schema.audit].filter((it) => !it.recorded).map(({ name }) => name)
  const [ddl, config] = [
    recorded(definitionsOf(schema), { except, after: indexesOf(schema) }),
    configOf(schema),
  ]
  const tables = lifecyclesOf(schema)
  const template = await setUp(sqlite, ddl, config)
  let onPostgres: Promise<Generated> | undefined

  async function connectSqlite(): Promise<Connection> {
    const database = new Database(await sqlite.copyDatabase(template.url))
    database.pragma('synchronous = off')
    return { options: { schema: template.schema, tables, database }, close: () => database.close() }
  }

  async function connectPostgres({ cached }: Variant): Promise<Connection> {
    if (!postgresUrls.has(cached)) postgresUrls.set(cached, await postgres.createDatabase())
    const url = postgresUrls.get(cached)!
    // One client for the store, and one that sets sequences during its transactions.
    const pool = new pg.Pool({ connectionString: url, max: 2 })
    await pool.query('drop schema public cascade; create schema public')
    const db = new Kysely({ dialect: createDialect({ url }) })
    await ddl(db).finally(() => db.destroy())
    const generated = await (onPostgres ??= schemaOf(url, config))
    return {
      options: { schema: generated, tables, ...(cached ? { url } : { pool, prepare: false }) },
      async align(counters) {
        const settings = counters.map(([{ name }, n]) => `setval('${name}_row_id_seq', ${n || 1}, ${n > 0})`)
        if (settings.length > 0) await pool.query(`select ${settings.join()}`)
      },
      close: () => pool.end(),
    }
  }

  return {
    generated: template.schema,
    open: async (variant: Variant) =>
      new Subject(
        await (variant.engine === 'sqlite' ? connectSqlite() : connectPostgres(variant)),
        variant.cached,
      ),
  }
}

/** Dropped tables leave dead rows in PostgreSQL's catalogue, which slow a long run down. */
export async function vacuum(): Promise<void> {
  for (const url of postgresUrls.values()) await postgres.run(url, 'vacuum')
}
