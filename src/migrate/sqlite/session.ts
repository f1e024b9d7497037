import { Kysely, sql, type DatabaseIntrospector, type Dialect } from 'kysely'
import { withHistoryTracking } from '../../history/follow-migration.js'
import type { Session } from '../session.js'
import { MigrationWatch } from './watch.js'

/**
 * With foreign keys on, dropping a table deletes its rows and cascades, so rebuilding a parent would empty its
 * children. With them off, a migration's own deletes would not cascade as on PostgreSQL. SQLite cannot switch within
 * a transaction, so a run starts with them on, and starts over with them off if it turns out to rebuild a parent.
 */
export async function migrateSqlite<T>(open: () => Dialect, session: Session<T>): Promise<T> {
  const first = new MigrationWatch(true)
  try {
    return await attempt(open(), first, session)
  } catch (error) {
    if (!first.needsForeignKeysOff) throw error
  }
  return attempt(open(), new MigrationWatch(false), session)
}

async function attempt<T>(dialect: Dialect, watch: MigrationWatch, session: Session<T>): Promise<T> {
  const db = new Kysely<unknown>({ dialect: withHistoryTracking(watched(dialect, watch)) })
  try {
    if (!watch.foreignKeys) await sql`pragma foreign_keys = off`.execute(db)
    return await session(db, (step) => watch.guard(step))
  } finally {
    await db.destroy()
  }
}

/** Watches at the connection, as raw and precompiled statements pass plugins by. */
function watched(dialect: Dialect, watch: MigrationWatch): Dialect {
  const driver = dialect.createDriver()
  return {
    ...dialect,
    createDriver: () => ({
      ...driver,
      async acquireConnection() {
        const connection = await driver.acquireConnection()
        const execute = connection.executeQuery.bind(connection)
        connection.executeQuery = (query) => watch.execute(query, execute)
        return connection
      },
    }),
    createIntrospector: (db) => (watch.inMigration ? dialect.createIntrospector(db) : namesOnly(db)),
  }
}

/** The migrator only looks for its own tables, and Kysely's introspector fails if any view is broken. */
function namesOnly(db: Kysely<unknown>): DatabaseIntrospector {
  const introspector = {
    getSchemas: async () => [],
    getMetadata: async () => ({ tables: await introspector.getTables() }),
    async getTables() {
      const { rows } = await sql<{
        name: string
      }>`select name from sqlite_schema where type = 'table'`.execute(db)
      return rows.map(({ name }) => ({ name, isView: false, isForeign: false, columns: [] }))
    },
  }
  return introspector
}
