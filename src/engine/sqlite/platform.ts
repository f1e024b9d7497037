import { DialectAdapterBase, SqliteIntrospector } from 'kysely'
import type { Platform } from '../engine.js'
import { SqliteCompiler } from './compiler.js'
import { SqliteDriver, type SqliteOptions } from './driver.js'
import { sqliteSyntax } from './syntax.js'

/**
 * Replaces Kysely's SQLite adapter, which reports DDL as not transactional. From Kysely 0.29 it also adds a connection
 * lock, which would block a call that joins an open transaction.
 */
class SqliteDialectAdapter extends DialectAdapterBase {
  override get supportsTransactionalDdl(): boolean {
    return true
  }

  override get supportsReturning(): boolean {
    return true
  }

  // The migration's transaction is the lock.
  async acquireMigrationLock(): Promise<void> {}
  async releaseMigrationLock(): Promise<void> {}
}

export function sqlitePlatform(options: SqliteOptions): Platform {
  const compiler = new SqliteCompiler(options.model, sqliteSyntax)
  return {
    name: 'sqlite',
    isRemote: false,
    sharesReads: false,
    syntax: sqliteSyntax,
    compiler,
    driver: new SqliteDriver(options, compiler),
    createAdapter: () => new SqliteDialectAdapter(),
    createIntrospector: (db) => new SqliteIntrospector(db),
  }
}
