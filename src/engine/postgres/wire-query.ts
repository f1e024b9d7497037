// All code that sends the messages of PostgreSQL's wire protocol itself. Only pg.ts uses it.
import type { BatchResult, Query } from './client.js'

/** The `connection` of a pg client, which writes protocol messages to the socket. */
export interface Wire {
  readonly stream: { cork?(): void; uncork?(): void }
  /** pg's record of the statements that are prepared on this connection: their SQL, by name. */
  readonly parsedStatements: Record<string, string>
  parse(message: { name?: string; text: string }): void
  bind(message: {
    statement?: string
    values: readonly unknown[]
    valueMapper(value: unknown): unknown
  }): void
  execute(): void
  sync(): void
  close(message: { type: 'S'; name: string }): void
}

const asParameter = (value: unknown): unknown =>
  typeof value === 'object' || typeof value === 'string' ? value : String(value)

/**
 * A custom pg query that sends several statements in one round trip. Outside a transaction, the server runs them as
 * one. It sends no Describe message and parses no values, which take a good part of a short call in pg's own query.
 * pg calls `submit` when the connection is free, and passes the server's answers to the `handle` methods.
 */
export class BatchQuery {
  /** pg replaces it to enforce `query_timeout`. */
  callback: (error: unknown) => void
  readonly #queries: readonly Query[]
  readonly #results: BatchResult[]
  #rows: unknown[][] = []
  #wire?: Wire
  /** The names that this batch prepares. */
  #parsed?: string[]

  constructor(queries: readonly Query[], results: BatchResult[], callback: BatchQuery['callback']) {
    this.#queries = queries
    this.#results = results
    this.callback = callback
  }

  /** For instrumentation that wraps pg's `query`. */
  get text(): string {
    return this.#queries.map(({ sql }) => sql).join('; ')
  }

  submit(wire: Wire): void {
    this.#wire = wire
    wire.stream.cork?.()
    try {
      for (const { name, sql, values } of this.#queries) {
        if (name === undefined) wire.parse({ text: sql })
        else if (wire.parsedStatements[name] === undefined) this.#prepare(wire, name, sql)
        wire.bind({ statement: name, values, valueMapper: asParameter })
        wire.execute()
      }
      wire.sync()
    } finally {
      wire.stream.uncork?.()
    }
  }

  /** An error does not tell which names were prepared before it, so a name is always freed before it is used. */
  #prepare(wire: Wire, name: string, text: string): void {
    wire.close({ type: 'S', name })
    wire.parse({ name, text })
    wire.parsedStatements[name] = text
    ;(this.#parsed ??= []).push(name)
  }

  handleDataRow({ fields }: { fields: unknown[] }): void {
    this.#rows.push(fields)
  }

  handleCommandComplete({ text }: { text: string }): void {
    this.#results.push({ rows: this.#rows, tag: text })
    this.#rows = []
  }

  handleError(error: unknown): void {
    for (const name of this.#parsed ?? []) delete this.#wire!.parsedStatements[name]
    this.callback(error)
  }

  handleReadyForQuery(): void {
    this.callback(null)
  }
}

/** Unlike `deallocate`, the protocol's Close message needs no round trip and works through poolers. */
export function closeStatement(wire: Partial<Wire> | undefined, name: string): void {
  wire?.close?.({ type: 'S', name })
  delete wire?.parsedStatements?.[name]
}
