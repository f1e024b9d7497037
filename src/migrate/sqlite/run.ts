import { Kysely, sql, type DatabaseIntrospector, type Dialect } from 'kysely'
import { HistoryFollower } from '../../history/follow-migration.js'
import { splitStatements } from '../../introspect/sqlite/split-statements.js'
import type { MigrationRunner } from '../runner.js'
import { MigrationInterceptor } from './interceptor.js'

/**
 * Runs migrations with foreign keys on, and starts again with them off if one rebuilds a table that others reference.
 *
 * With them on, dropping a table cascades, so rebuilding a parent would empty its children. With them off, a
 * migration's own deletes would not cascade as on PostgreSQL. SQLite cannot change the setting inside a transaction.
 */
export async function migrateSqlite<T>(open: () => Dialect, runner: MigrationRunner<T>): Promise<T> {
  const first = new MigrationInterceptor(true)
  try {
    return await attempt(open(), first, runner)
  } catch (error) {
    if (!first.needsForeignKeysOff) throw error
  }
  return attempt(open(), new MigrationInterceptor(false), runner)
}

async function attempt<T>(
  dialect: Dialect,
  interceptor: MigrationInterceptor,
  runner: MigrationRunner<T>,
): Promise<T> {
  const history = new HistoryFollower(splitStatements)
  const db = new Kysely<unknown>({ dialect: history.watch(intercepted(dialect, interceptor)) })
  try {
    if (!interceptor.foreignKeys) await sql`pragma foreign_keys = off`.execute(db)
    return await runner(db, (step) => history.follow(interceptor.guard(step)))
  } finally {
    await db.destroy()
  }
}

/** Intercepts statements at the connection, because raw and precompiled ones bypass Kysely plugins. */
function intercepted(dialect: Dialect, interceptor: MigrationInterceptor): Dialect {
  const driver = dialect.createDriver()
  return {
    ...dialect,
    createDriver: () => ({
      ...driver,
      async acquireConnection() {
        const connection = await driver.acquireConnection()
        const execute = connection.executeQuery.bind(connection)
        connection.executeQuery = (query) => interceptor.execute(query, execute)
        return connection
      },
    }),
    createIntrospector: (db) =>
      interceptor.inMigration ? dialect.createIntrospector(db) : tableNameIntrospector(db),
  }
}

/** The migrator only looks for its own tables, and Kysely's introspector fails if any view is broken. */
function tableNameIntrospector(db: Kysely<unknown>): DatabaseIntrospector {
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
