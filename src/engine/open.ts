import { CompiledQuery, Log, type LogConfig } from 'kysely'
import { InvalidArgumentError } from '../errors.js'
import { Model } from '../schema/model.js'
import type { Schema } from '../schema/schema.js'
import type { StatementLogger } from './driver.js'
import { Engine, type Platform } from './engine.js'
import type { PostgresPool } from './postgres/client.js'
import { isPool } from './postgres/pg.js'
import { postgresPlatform } from './postgres/platform.js'
import { sqliteAdapter } from './sqlite/adapter.js'
import type { SqliteDatabase } from './sqlite/better-sqlite3.js'
import { sqlitePlatform } from './sqlite/platform.js'
import { parseUrl } from './url.js'

/**
 * Which database to use, and how. Give one of `url`, `database` and `pool`.
 *
 * @example
 * const options: ConnectionOptions = { url: process.env.DATABASE_URL ?? 'app.db', log: ['error'] }
 */
export interface ConnectionOptions {
  /** A file path, `:memory:`, `sqlite:…`, `file:…` or `postgres(ql)://…`. A missing SQLite file is created. */
  readonly url?: string
  /** An open better-sqlite3 database. It stays yours to close. */
  readonly database?: SqliteDatabase
  /** A pg pool. It stays yours to end. */
  readonly pool?: PostgresPool
  /** Kysely's `log`: levels to print, or a function that gets every statement. */
  readonly log?: LogConfig
  /**
   * Whether PostgreSQL gets named statements, which are faster, and which some poolers cannot track. By default it
   * does unless the store finds a pooler in between.
   */
  readonly prepare?: boolean
  /** How long a call waits for one SQLite transaction that is in its way, in milliseconds. Default 5,000. */
  readonly busyTimeout?: number
}

export const CONNECTION_OPTIONS = ['schema', 'url', 'database', 'pool', 'log', 'prepare', 'busyTimeout']

export interface EngineOptions extends ConnectionOptions {
  readonly schema?: Schema
  /** A missing SQLite file is an error, not created. */
  readonly mustExist?: boolean
  readonly readOnly?: boolean
}

/** Checks the options at once, and connects on first use. */
export function openEngine(options: EngineOptions): Engine {
  const model = new Model(options.schema)
  return new Engine(model, platformFor(model, options))
}

function platformFor(model: Model, options: EngineOptions): Platform {
  const { url, database, pool, mustExist, readOnly, prepare, busyTimeout = 5000 } = options
  if ([url, database, pool].filter((given) => given !== undefined).length !== 1) {
    throw new InvalidArgumentError(
      'Give exactly one of `url`, `database` and `pool`. If `url` comes from the environment, check that it is set.',
    )
  }
  if (!Number.isInteger(busyTimeout) || busyTimeout < 0 || busyTimeout >= 2 ** 31) {
    throw new InvalidArgumentError('`busyTimeout` takes a whole number of milliseconds, from 0 to 2^31 - 1.')
  }
  if (prepare !== undefined && typeof prepare !== 'boolean') {
    throw new InvalidArgumentError('`prepare` takes true or false.')
  }
  const report = reporter(options.log)
  const sqlite = { model, report, busyTimeout, mustExist, readOnly }
  const postgres = { model, report, prepare }
  if (database !== undefined) {
    const handle = sqliteAdapter.wrap(database)
    if (handle) return sqlitePlatform({ ...sqlite, source: handle })
    throw new InvalidArgumentError('`database` takes an open better-sqlite3 database. For a path, use `url`.')
  }
  if (pool !== undefined) {
    if (isPool(pool)) return postgresPlatform({ ...postgres, source: pool })
    throw new InvalidArgumentError('`pool` takes a pg Pool. For a connection string, use `url`.')
  }
  const location = parseUrl(url)
  return location.engine === 'sqlite'
    ? sqlitePlatform({ ...sqlite, source: location.path })
    : postgresPlatform({ ...postgres, source: location.url, label: location.label })
}

function reporter(config: LogConfig | undefined): StatementLogger | undefined {
  if (config === undefined) return undefined
  if (typeof config !== 'function' && !Array.isArray(config)) {
    throw new InvalidArgumentError("`log` takes a function, or levels such as ['query', 'error'].")
  }
  const log = new Log(config)
  return (sql, parameters, startedAt, error) => {
    const queryDurationMillis = performance.now() - startedAt
    const query = (): CompiledQuery => CompiledQuery.raw(sql, [...parameters])
    const logging = error
      ? log.error(() => ({ level: 'error', error, query: query(), queryDurationMillis }))
      : log.query(() => ({ level: 'query', query: query(), queryDurationMillis }))
    // The statement has run, so a broken logger must not make it look failed.
    logging.catch((cause) => process.emitWarning(`The \`log\` function of kysely-store threw: ${cause}`))
  }
}
