import assert from 'node:assert/strict'
import { join } from 'node:path'
import Database from 'better-sqlite3'
import { Kysely } from 'kysely'
import {
  ConnectionError,
  type ConnectionOptions,
  createDialect,
  createStore,
  type DialectOptions,
  type Schema,
  SerializationError,
  type StoreOptions,
} from 'kysely-store'
import pg from 'pg'
import type { Host } from '../../host.js'
import { type DB, schema } from '../generated/schema.js'
import { failure, same, seeded } from '../support.js'

export async function options(host: Host) {
  const url = await seeded(host)
  const levels = new Set<string>()
  const connection: ConnectionOptions = { url, prepare: false, log: (event) => void levels.add(event.level) }
  const options: StoreOptions<DB> = { ...connection, schema, emptyRead: 'none' }
  const store = createStore(options)
  same(await store.read('person', []), [])
  same(await store.count('person'), 3)
  same([...levels], ['query'])
  await store[Symbol.asyncDispose]()
  await failure(store.count('person'), ConnectionError)

  const dialect: DialectOptions = { url, schema }
  const db = new Kysely<DB>({ dialect: createDialect(dialect) })
  const smokers = db.selectFrom('person').select(['id', 'smokes']).where('smokes', '=', true)
  same(await smokers.execute().finally(() => db.destroy()), [{ id: 2, smokes: true }])

  // A handle that is passed in stays open when the store closes.
  if (host.engine === 'sqlite') {
    const database = new Database(url)
    const borrowing = createStore({ schema, database })
    same(await borrowing.count('person').finally(() => borrowing.close()), 3)
    assert(database.open)
    database.close()
  } else {
    const pool = new pg.Pool({ connectionString: url })
    const borrowing = createStore({ schema, pool, prepare: true })
    same(await borrowing.count('person').finally(() => borrowing.close()), 3)
    same((await pool.query('select 1')).rowCount, 1)
    await pool.end()
  }
}

export async function busyTimeout(host: Host) {
  const url = join(host.createFolder(), 'busy.db')
  await using holder = createStore({ schema, url })
  await using waiter = createStore({ schema, url, busyTimeout: 10 })
  await holder.transaction(async (tx) => {
    await tx.db.schema.createTable('lock').addColumn('id', 'integer').execute()
    await failure(
      waiter.transaction(() => waiter.db.schema.dropTable('lock').execute()),
      SerializationError,
    )
  })
}

export function generatedFile() {
  const typed: Schema<DB> = schema
  same(typed.format, 1)
  same(typed.tables.seat.key, ['aisle', 'place'])
  // `types` exists only for the compiler, which takes `DB` from it.
  const table: keyof NonNullable<typeof typed.types> = 'person'
  assert(table in typed.tables)
}
