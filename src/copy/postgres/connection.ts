import type { Readable, Writable } from 'node:stream'
import type { DedicatedClient } from '../../engine/postgres/client.js'
import { connectionFailure, postgresFailure } from '../../engine/postgres/errors.js'
import { openDedicatedClient } from '../../engine/postgres/pg.js'
import copyStreams from 'pg-copy-streams'

export interface Server {
  readonly url: string
  readonly label: string
}

/**
 * All are `set local`, so that a pooler gets its connection back unchanged. With `row_security` off, a policy that
 * would hide rows raises an error. Without synchronized or parallel scans, a table is read in the same order each
 * time.
 */
const SETTINGS = Object.entries({
  timezone: 'UTC',
  datestyle: 'ISO',
  intervalstyle: 'postgres',
  extra_float_digits: 3,
  bytea_output: 'hex',
  standard_conforming_strings: 'on',
  row_security: 'off',
  synchronize_seqscans: 'off',
  max_parallel_workers_per_gather: 0,
  statement_timeout: 0,
  idle_in_transaction_session_timeout: 0,
  lock_timeout: '30s',
}).map(([name, value]) => `set local ${name} = '${value}'`)

const ignore = (): void => {}

/** One connection in one transaction, which can also stream rows. Its errors are the store's classes. */
export class CopyConnection {
  readonly #client: DedicatedClient
  readonly #label: string
  /** The rest of a COPY whose reader stopped early. It must be drained before the server answers anything else. */
  #unread?: AsyncIterator<Buffer>

  private constructor(client: DedicatedClient, label: string) {
    this.#client = client
    this.#label = label
  }

  static async open({ url, label }: Server, begin: string): Promise<CopyConnection> {
    let client: DedicatedClient | undefined
    try {
      client = await openDedicatedClient(url)
      await client.query([begin, ...SETTINGS].join('; '))
      return new CopyConnection(client, label)
    } catch (error) {
      await client?.close()
      throw connectionFailure(error, label)
    }
  }

  /** Each row's values as text, by column name. SQL with several statements gives no rows. */
  async rows<Row = Record<string, string>>(text: string, values?: readonly unknown[]): Promise<Row[]> {
    try {
      await this.#drain()
      const result = await this.#client.query(text, values)
      if (Array.isArray(result)) return []
      return result.rows.map(
        (row) => Object.fromEntries(result.fields.map(({ name }, i) => [name, row[i]])) as Row,
      )
    } catch (error) {
      throw postgresFailure(error, undefined, this.#label, text === 'commit')
    }
  }

  async #drain(): Promise<void> {
    while (this.#unread && !(await this.#unread.next()).done);
    this.#unread = undefined
  }

  async *copyOut(query: string): AsyncIterable<Buffer> {
    try {
      await this.#drain()
      const stream: Readable = this.#client.submit(copyStreams.to(`copy (${query}) to stdout`))
      const chunks = (this.#unread = stream.on('error', ignore)[Symbol.asyncIterator]())
      for (let next; !(next = await chunks.next()).done;) yield next.value as Buffer
    } catch (error) {
      throw postgresFailure(error, undefined, this.#label)
    }
  }

  /** After a failure the connection can only be closed. An error thrown by `batches` is passed on unchanged. */
  async copyIn(target: string, batches: AsyncIterable<Buffer>): Promise<void> {
    const stream: Writable = this.#client.submit(copyStreams.from(`copy ${target} from stdin`))
    // `pipeline` cannot be used: after an error the stream drops its connection, and then throws when it is
    // destroyed.
    let failure: Error | undefined
    let wake: () => void = ignore
    stream.on('error', (error) => {
      failure ??= postgresFailure(error, undefined, this.#label)
      wake()
    })
    const step = async (start: (done: () => void) => unknown): Promise<void> => {
      if (!failure) await new Promise<void>((resolve) => start((wake = resolve)))
      if (failure) throw failure
    }
    for await (const batch of batches) await step((done) => stream.write(batch, done))
    await step((done) => stream.end(done))
  }

  /** The server rolls back what a closed connection leaves open. */
  async close(): Promise<void> {
    await this.#client.close()
  }
}
