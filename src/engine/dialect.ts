import type { Dialect, Driver, TransactionSettings } from 'kysely'
import type { Schema } from '../schema/schema.js'
import { checkOptions } from '../util/options.js'
import type { Engine } from './engine.js'
import { KyselyConnection } from './kysely-connection.js'
import { CONNECTION_OPTIONS, openEngine, type ConnectionOptions } from './open.js'
import type { Transaction } from './transaction.js'

/**
 * The options of `createDialect`.
 *
 * @example
 * const options: DialectOptions = { url: 'app.db', schema }
 */
export interface DialectOptions extends ConnectionOptions {
  /** The generated schema. With it, names are mapped and every value is converted by its column. */
  readonly schema?: Schema
}

/**
 * The dialect behind `store.db`, for `new Kysely` and kysely-ctl: one meaning for values, patterns, order and
 * errors on SQLite and PostgreSQL. It connects on first use.
 *
 * @example
 * const db = new Kysely<DB>({ dialect: createDialect({ url: 'app.db', schema }) })
 */
export function createDialect(options: DialectOptions): Dialect {
  checkOptions('createDialect', options, CONNECTION_OPTIONS)
  return dialectOf(openEngine(options))
}

/** With a `transaction`, every statement runs in it, whatever async context it comes from. */
export function dialectOf(engine: Engine, explicit?: Transaction, actor?: string): Dialect {
  const { platform } = engine
  const driver: Driver = {
    init: async () => {},
    acquireConnection: async () => new KyselyConnection(engine, explicit, actor),
    beginTransaction: (connection: KyselyConnection, settings: TransactionSettings) =>
      connection.begin(settings),
    commitTransaction: (connection: KyselyConnection) => connection.end('commit'),
    rollbackTransaction: (connection: KyselyConnection) => connection.end('rollback'),
    savepoint: (connection: KyselyConnection, name: string) => connection.savepoint(name),
    rollbackToSavepoint: (connection: KyselyConnection, name: string) => connection.rollbackTo(name),
    releaseSavepoint: (connection: KyselyConnection, name: string) => connection.releaseSavepoint(name),
    releaseConnection: (connection: KyselyConnection) => connection.release(),
    destroy: () => engine.close(),
  }
  return {
    createDriver: () => driver,
    createQueryCompiler: () => platform.compiler,
    createAdapter: () => platform.createAdapter(),
    createIntrospector: (db) => platform.createIntrospector(db),
  }
}
