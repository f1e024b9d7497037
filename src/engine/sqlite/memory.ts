import { ConnectionError } from '../../errors.js'
import type { Model } from '../../schema/model.js'
import type { Driver } from '../driver.js'
import { Engine } from '../engine.js'
import { createTables, type Fill } from './memory-tables.js'
import { sqlitePlatform } from './platform.js'

/** An engine whose tables are made from a model, in memory and on first use. */
export function openMemory(model: Model, fill: Fill, busyTimeout = 5000): Engine {
  const platform = sqlitePlatform({
    model,
    source: ':memory:',
    busyTimeout,
    onOpen: (database) => createTables(database, model, fill),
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

/** A user of PostgreSQL would not know why this driver is asked for. */
function explain(error: unknown): never {
  if (!(error instanceof ConnectionError)) throw error
  throw new ConnectionError(
    `Transient items are kept by better-sqlite3, on PostgreSQL too. ${error.message}`,
    {
      cause: error.cause,
    },
  )
}
