// Implements client.ts with pg. This is the only file that loads pg or uses its pools and clients.
import { memo } from '../../util/memo.js'
import { loadDriver } from '../failure.js'
import type {
  BatchResult,
  ClientPool,
  DedicatedClient,
  PooledClient,
  PostgresPool,
  Query,
  Result,
} from './client.js'
import { BatchQuery, closeStatement, type Wire } from './wire-query.js'

const CONNECT_TIMEOUT = 10_000
/** The system's default delay is two hours, and a call to a server that has vanished would wait that long. */
const KEEP_ALIVE = { keepAlive: true, keepAliveInitialDelayMillis: 30_000 }

const asText = (text: string): string => text
const RAW_TEXT = { getTypeParser: () => asText }

/** The part of a pg client that is used here. */
interface PgClient {
  query(config: object): Promise<Result | Result[]>
  release(destroy?: boolean): void
  on(event: 'error', listener: () => void): unknown
  removeListener(event: 'error', listener: () => void): unknown
  readonly processID?: number | null
  readonly pipeline?: boolean
  /** The native client has none. */
  readonly connection?: Partial<Wire>
}

const loadPg = () => loadDriver('pg', () => import('pg'))

const queryConfig = (text: string, values?: readonly unknown[], name?: string): object => ({
  name,
  text,
  values,
  rowMode: 'array',
  types: RAW_TEXT,
})

class PgPooledClient implements PooledClient {
  readonly #client: PgClient
  /** The native client and pipeline mode accept no custom queries. */
  readonly sendsBatches: boolean
  #lost = false
  readonly #onError = (): void => void (this.#lost = true)

  constructor(client: PgClient) {
    this.#client = client
    this.sendsBatches = typeof client.connection?.bind === 'function' && !client.pipeline
  }

  get processId(): number | undefined {
    return this.#client.processID ?? undefined
  }

  /** Without a listener until `release`, a connection lost between two statements would end the process. */
  listenForErrors(): this {
    this.#client.on('error', this.#onError)
    return this
  }

  query(sql: string, values?: readonly unknown[], name?: string): Promise<Result | Result[]> {
    return this.#client.query(queryConfig(sql, values, name))
  }

  queryBatch(queries: readonly Query[], results: BatchResult[]): Promise<void> {
    if (!this.sendsBatches) return this.#queryInTurns(queries, results)
    return new Promise((resolve, reject) => {
      const query = new BatchQuery(queries, results, (error) => (error ? reject(error) : resolve()))
      const returned: unknown = this.#client.query(query)
      // An application may have wrapped `query` in an async function that can fail by itself.
      if (returned instanceof Promise) returned.catch(reject)
    })
  }

  async #queryInTurns(queries: readonly Query[], results: BatchResult[]): Promise<void> {
    for (const { sql, values, name } of queries) {
      const { rows, command } = (await this.query(sql, values, name)) as Result
      results.push({ rows, tag: command ?? '' })
    }
  }

  closeStatement(name: string): void {
    closeStatement(this.#client.connection, name)
  }

  release(discard: boolean): void {
    discard ||= this.#lost
    // A discarded client keeps the listener, since it may emit errors while it closes.
    if (!discard) this.#client.removeListener('error', this.#onError)
    this.#client.release(discard)
  }
}

const pooledClientOf = memo((client: PgClient) => new PgPooledClient(client))

/**
 * A pool drops an idle connection that fails, and emits an error that would end the process if nothing listened.
 * Stores that share a pool share one listener, since Node.js warns when there are more than ten.
 */
const errorListenerOf = memo<PostgresPool, { users: number; listener(): void }>(() => ({
  users: 0,
  listener() {},
}))

/** A pg Client has `connect` too, but only a client has `escapeLiteral`. */
export const isPool = (value: PostgresPool): boolean =>
  typeof value?.connect === 'function' && !('escapeLiteral' in value)

/**
 * Whether `connect` is pg's own. An application that replaces it may set up each connection for its caller, such as for
 * row-level security. pg defines it on the same prototype as `totalCount`.
 */
export function hasStockConnect(pool: PostgresPool): boolean {
  let prototype: object | null = pool
  do prototype = Object.getPrototypeOf(prototype) as object | null
  while (prototype && !Object.hasOwn(prototype, 'totalCount'))
  return prototype !== null && Reflect.get(pool, 'connect') === Reflect.get(prototype, 'connect')
}

/** Creates a pool for a url, or wraps the application's own. */
export async function openPool(source: string | PostgresPool): Promise<ClientPool> {
  const pool = typeof source === 'string' ? await createPool(source) : source
  const shared = errorListenerOf(pool)
  if (shared.users++ === 0) pool.on('error', shared.listener)
  return {
    acquire: async () => pooledClientOf((await pool.connect()) as PgClient).listenForErrors(),
    async close() {
      if (typeof source === 'string') return pool.end()
      if (--shared.users === 0) pool.removeListener('error', shared.listener)
    },
  }
}

async function createPool(connectionString: string): Promise<PostgresPool> {
  const pg = await loadPg()
  // The timeout is set on the client. On the pool, it would also fail calls that only wait for a free connection.
  class Client extends pg.Client {
    constructor() {
      super({ connectionString, connectionTimeoutMillis: CONNECT_TIMEOUT, ...KEEP_ALIVE })
    }
  }
  return new pg.Pool({ Client, allowExitOnIdle: true })
}

export async function openDedicatedClient(connectionString: string): Promise<DedicatedClient> {
  const pg = await loadPg()
  const client = new pg.Client({
    connectionString,
    connectionTimeoutMillis: CONNECT_TIMEOUT,
    keepAlive: true,
  })
  try {
    // The event can be ignored, since the next statement reports a lost connection.
    await client.on('error', () => {}).connect()
  } catch (error) {
    await client.end()
    throw error
  }
  return {
    query: (sql, values, name) => (client as unknown as PgClient).query(queryConfig(sql, values, name)),
    submit: (query) => client.query(query as typeof query & { submit(): void }),
    close: () => client.end(),
  }
}
