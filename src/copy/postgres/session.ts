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
 * All local, so that a pooler's connection goes back as it came. Without row security, a policy that would hide rows
 * is an error. Scans that start at the first row, in one process, give the same order each time.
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
export class Session {
  readonly #client: DedicatedClient
  readonly #label: string
  /** Rows that a reader stopped taking, and that the server will send before it answers anything else. */
  #unread?: AsyncIterator<Buffer>

  private constructor(client: DedicatedClient, label: string) {
    this.#client = client
    this.#label = label
  }

  static async open({ url, label }: Server, begin: string): Promise<Session> {
    let client: DedicatedClient | undefined
    try {
      client = await openDedicatedClient(url)
      await client.query([begin, ...SETTINGS].join('; '))
      return new Session(client, label)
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

  /** After a failure the session can only be closed. An error of `pieces` passes as it is. */
  async copyIn(target: string, pieces: AsyncIterable<Buffer>): Promise<void> {
    const stream: Writable = this.#client.submit(copyStreams.from(`copy ${target} from stdin`))
    // Not `pipeline`: the stream lets go of its connection on an error, and then throws when it is destroyed.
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
    for await (const piece of pieces) await step((done) => stream.write(piece, done))
    await step((done) => stream.end(done))
  }

  /** The server rolls back what a closed connection leaves open. */
  async close(): Promise<void> {
    await this.#client.close()
  }
}
