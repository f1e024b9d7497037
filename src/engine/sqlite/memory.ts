import { ConnectionError } from '../../errors.js'
import type { Model } from '../../schema/model.js'
import type { Driver } from '../driver.js'
import { Engine } from '../engine.js'
import { createTables, type DefaultProvider } from './memory-tables.js'
import { sqlitePlatform } from './platform.js'

/** An engine on an in-memory database, in which the model's tables are created on first use. */
export function openMemory(model: Model, defaultFor: DefaultProvider, busyTimeout = 5000): Engine {
  const platform = sqlitePlatform({
    model,
    source: ':memory:',
    busyTimeout,
    onOpen: (database) => createTables(database, model, defaultFor),
  })
  const driver: Driver = {
    acquire() {
      const connection = platform.driver.acquire()
      return connection instanceof Promise ? connection.catch(explain) : connection
    },
    close: () => platform.driver.close(),
  }
  return new Engine(model, { ...platform, driver })
}

/** Explains why a SQLite driver is needed, which a user of PostgreSQL would not expect. */
function explain(error: unknown): never {
  if (!(error instanceof ConnectionError)) throw error
  throw new ConnectionError(
    `Transient items are kept by better-sqlite3, on PostgreSQL too. ${error.message}`,
    {
      cause: error.cause,
    },
  )
}
