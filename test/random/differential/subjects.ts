import Database from 'better-sqlite3'
import pg from 'pg'
import { createStore } from '../../../src/index.js'
import { postgres, setUp, sqlite } from '../../support/databases.js'
import { tables } from '../../support/stores.js'
import type { Subject } from './call.js'
import { configOf, definitionsOf, type Schema } from './schema.js'

/** Stores on both engines with these tables. PostgreSQL's database is emptied and used again, which is faster. */
export async function openSubjects(schema: Schema, postgresUrl: string) {
  const [ddl, config] = [tables(definitionsOf(schema)), configOf(schema)]
  const client = new pg.Client({ connectionString: postgresUrl })
  await client.connect()
  await client.query('drop schema public cascade; create schema public')
  const onSqlite = await setUp(sqlite, ddl, config)
  const onPostgres = await setUp({ ...postgres, createDatabase: async () => postgresUrl }, ddl, config)
  const database = new Database(onSqlite.url)
  database.pragma('synchronous = off')
  const subjects: Subject[] = [
    { name: 'sqlite', store: createStore({ schema: onSqlite.schema, database }), align: async () => {} },
    {
      name: 'postgres',
      store: createStore(onPostgres),
      async align(counters) {
        const settings = counters.map(([{ name }, n]) => `setval('${name}_row_id_seq', ${n || 1}, ${n > 0})`)
        if (settings.length > 0) await client.query(`select ${settings.join()}`)
      },
    },
  ]
  return {
    subjects,
    generated: onPostgres.schema,
    async close() {
      await Promise.all([client.end(), ...subjects.map(({ store }) => store.close())])
      database.close()
    },
  }
}
