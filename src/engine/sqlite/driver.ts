import { InvalidArgumentError, SerializationError, StoreError } from '../../errors.js'
import type { Eventually } from '../../util/eventually.js'
import { memo } from '../../util/memo.js'
import { Mutex, type WaitLimit } from '../../util/mutex.js'
import type { Compiler } from '../compiler/compiler.js'
import type { Connection, Driver } from '../driver.js'
import { databaseError } from '../failure.js'
import { sqliteAdapter } from './adapter.js'
import { retryWhileBusy } from './busy-retry.js'
import { SqliteConnection, type SqliteSettings } from './connection.js'
import { isBusy, sqliteFailure } from './errors.js'
import { addFunctions } from './functions.js'
import type { SqliteHandle } from './handle.js'
import { selectValue } from './select.js'

export interface SqliteOptions extends SqliteSettings {
  /** A path to open, or a database that the application opened and will close. */
  readonly source: string | SqliteHandle
  readonly mustExist?: boolean
  readonly readOnly?: boolean
  /** Runs after the driver has opened a path, before any call uses the database. */
  readonly onOpen?: (database: SqliteHandle) => void
}

/** Stores that were given the same database share one mutex. The last to close restores `foreign_keys`. */
const sharedStateOf = memo<SqliteHandle, { mutex: Mutex; stores: number; hadForeignKeys?: boolean }>(() => ({
  mutex: new Mutex(),
  stores: 0,
}))

/** One connection, which callers hold in turn. */
export class SqliteDriver implements Driver {
  readonly #options: SqliteOptions
  readonly #compiler: Compiler
  readonly #mutex: Mutex
  readonly #waitLimit: WaitLimit
  #database?: SqliteHandle
  #connection?: SqliteConnection
  #connecting?: Promise<void>

  constructor(options: SqliteOptions, compiler: Compiler) {
    const { source, busyTimeout } = options
    this.#options = options
    this.#compiler = compiler
    this.#mutex = typeof source === 'string' ? new Mutex() : sharedStateOf(source).mutex
    this.#waitLimit = {
      milliseconds: busyTimeout,
      error: () =>
        new SerializationError(
          `A call waited ${busyTimeout} ms for a transaction that holds the SQLite database. ` +
            'Keep transactions short, make the call inside it, or raise `busyTimeout`.',
        ),
    }
  }

  acquire(): Eventually<Connection> {
    const connection = this.#connection
    // Wait for the database to open before locking, as loading the driver must not count against `busyTimeout`.
    if (!connection) return (this.#connecting ??= this.#connect()).then(() => this.acquire())
    return this.#mutex.lock(this.#waitLimit)?.then(() => connection) ?? connection
  }

  #connect(): Promise<void> {
    return this.#open().then(
      (database) => {
        this.#database = database
        this.#connection = new SqliteConnection(database, this.#mutex, this.#compiler, this.#options)
      },
      (error) => {
        this.#connecting = undefined
        throw this.#translateOpenError(error)
      },
    )
  }

  async #open(): Promise<SqliteHandle> {
    const { source, busyTimeout, mustExist, readOnly } = this.#options
    if (typeof source !== 'string') {
      const shared = sharedStateOf(source)
      if (shared.stores === 0) {
        shared.hadForeignKeys = selectValue(source, 'pragma foreign_keys') === 1
        if (!shared.hadForeignKeys && source.inTransaction) {
          throw new InvalidArgumentError(
            'The `database` has foreign keys off and a transaction open, in which they cannot be turned on. ' +
              'Run `pragma foreign_keys = on` before you begin it.',
          )
        }
        configure(source)
      }
      shared.stores++
      return source
    }
    const open = await sqliteAdapter.load()
    const database = open(source, { mustExist, readOnly, blockingTimeout: 0 })
    try {
      await retryWhileBusy(database, busyTimeout, () => {
        // Only a new file is switched to WAL. An existing one keeps its journal mode.
        const isNew = selectValue(database, 'pragma page_count') === 0
        if (isNew && !readOnly) database.exec('pragma journal_mode = wal')
        configure(database)
      })
      this.#options.onOpen?.(database)
      return database
    } catch (error) {
      database.close()
      throw error
    }
  }

  #translateOpenError(error: unknown): StoreError {
    const { source } = this.#options
    if (error instanceof StoreError || isBusy(error) || typeof source !== 'string')
      return sqliteFailure(error)
    return databaseError({ kind: 'connection', detail: `${source}: ${(error as Error).message}` }, error)
  }

  async close(): Promise<void> {
    const database = this.#database
    if (!database) return
    if (typeof this.#options.source === 'string') return void database.close()
    const shared = sharedStateOf(database)
    if (--shared.stores === 0 && !shared.hadForeignKeys && database.isOpen)
      database.exec('pragma foreign_keys = off')
  }
}

function configure(database: SqliteHandle): void {
  database.exec('pragma foreign_keys = on')
  addFunctions(database)
}
