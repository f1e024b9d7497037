import type { Connection, Driver } from '../driver.js'
import type { ClientPool, PooledClient, PostgresPool, Result } from './client.js'
import { PostgresConnection, type SharedState } from './connection.js'
import { connectionFailure } from './errors.js'
import { openPool } from './pg.js'

/**
 * Fixes the text formats that the decoders expect. The time zone makes defaults such as `now()` fill a column without
 * a time zone in UTC, which is how it is read.
 */
const SESSION_SETTINGS =
  "set time zone 'UTC'; set datestyle = 'ISO'; set extra_float_digits = 3; set bytea_output = 'hex'"

export class PostgresDriver implements Driver {
  readonly #source: string | PostgresPool
  readonly #shared: SharedState
  readonly #connections = new WeakMap<PooledClient, PostgresConnection>()
  #opening?: Promise<ClientPool>
  #pool?: ClientPool

  constructor(source: string | PostgresPool, shared: SharedState) {
    this.#source = source
    this.#shared = shared
  }

  async acquire(): Promise<Connection> {
    try {
      this.#pool ??= await (this.#opening ??= openPool(this.#source))
      const client = await this.#pool.acquire()
      return this.#connections.get(client) ?? (await this.#initialize(client))
    } catch (error) {
      throw connectionFailure(error, this.#shared.label)
    }
  }

  /** Runs the first time that this store gets a client. */
  async #initialize(client: PooledClient): Promise<Connection> {
    try {
      // The application's own pool keeps the session settings that the application chose.
      if (typeof this.#source === 'string') await client.query(SESSION_SETTINGS)
      this.#shared.prepare ??= !(await isBehindPooler(client))
    } catch (error) {
      client.release(true)
      throw error
    }
    const connection = new PostgresConnection(client, this.#shared)
    this.#connections.set(client, connection)
    return connection
  }

  async close(): Promise<void> {
    await this.#pool?.close()
  }
}

/** A pooler such as PgBouncer reports a made-up process id at login, since it uses many server processes. */
async function isBehindPooler(client: PooledClient): Promise<boolean> {
  if (typeof client.processId !== 'number') return false
  const { rows } = (await client.query('select pg_backend_pid()')) as Result
  return Number(rows[0][0]) !== client.processId
}
