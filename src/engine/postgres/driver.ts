import { memo } from '../../util/memo.js'
import type { Connection, Driver } from '../driver.js'
import { loadDriver } from '../failure.js'
import { PostgresConnection, type PostgresSettings } from './connection.js'
import { connectionFailure } from './errors.js'
import type { PostgresClient, PostgresPool, PostgresResult } from './pg.js'

const CONNECT_TIMEOUT = 10_000
/** The system's own delay is two hours, for which a call would wait on a server that has vanished. */
const KEEP_ALIVE = { keepAlive: true, keepAliveInitialDelayMillis: 30_000 }

/** Defaults such as `now()` then fill a zoneless column in UTC, which is how it is read. */
const SESSION =
  "set time zone 'UTC'; set datestyle = 'ISO'; set extra_float_digits = 3; set bytea_output = 'hex'"

/**
 * The pool drops an idle connection that fails. Without a listener it would also end the process. Stores that share
 * a pool share one, as Node.js warns of more than ten.
 */
const guardOf = memo<PostgresPool, { users: number; listener(): void }>(() => ({ users: 0, listener() {} }))

export class PostgresDriver implements Driver {
  readonly #source: string | PostgresPool
  readonly #settings: PostgresSettings
  readonly #connections = new WeakMap<PostgresClient, PostgresConnection>()
  #opening?: Promise<PostgresPool>
  #pool?: PostgresPool

  constructor(source: string | PostgresPool, settings: PostgresSettings) {
    this.#source = source
    this.#settings = settings
  }

  async acquire(): Promise<Connection> {
    try {
      this.#pool ??= await (this.#opening ??= this.#open())
      const client = (await this.#pool.connect()) as PostgresClient
      return this.#connections.get(client)?.hold() ?? (await this.#greet(client))
    } catch (error) {
      throw connectionFailure(error, this.#settings.label)
    }
  }

  async #open(): Promise<PostgresPool> {
    const pool = typeof this.#source === 'string' ? await createPool(this.#source) : this.#source
    const guard = guardOf(pool)
    if (guard.users++ === 0) pool.on('error', guard.listener)
    return pool
  }

  async #greet(client: PostgresClient): Promise<Connection> {
    const connection = new PostgresConnection(client, this.#settings).hold()
    try {
      // The sessions of a pool that was handed in are its owner's to set.
      if (typeof this.#source === 'string') await client.query({ text: SESSION })
      this.#settings.prepare ??= await isDirect(client)
    } catch (error) {
      connection.release(true)
      throw error
    }
    this.#connections.set(client, connection)
    return connection
  }

  async close(): Promise<void> {
    const pool = this.#pool
    if (!pool) return
    if (typeof this.#source === 'string') return pool.end()
    const guard = guardOf(pool)
    if (--guard.users === 0) pool.removeListener('error', guard.listener)
  }
}

/** A pooler makes up the process id that it gives at login, as it has no one server process to name. */
async function isDirect(client: PostgresClient): Promise<boolean> {
  if (typeof client.processID !== 'number') return true
  const result = await client.query({ text: 'select pg_backend_pid()', rowMode: 'array' })
  return Number((result as PostgresResult).rows[0][0]) === client.processID
}

async function createPool(connectionString: string): Promise<PostgresPool> {
  const pg = await loadDriver('pg', () => import('pg'))
  // The pool's own timeout would also fail calls that only wait for their turn.
  class Client extends pg.Client {
    constructor() {
      super({ connectionString, connectionTimeoutMillis: CONNECT_TIMEOUT, ...KEEP_ALIVE })
    }
  }
  return new pg.Pool({ Client, allowExitOnIdle: true })
}
