// All code that sends the messages of PostgreSQL's wire protocol itself. Only pg.ts uses it.
import type { ResultRows } from './client.js'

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
 * A custom pg query for a statement whose result columns the caller knows. It sends no Describe message and parses
 * no values, which take a good part of a short call in pg's own query. pg reads `name` and `text`, calls `submit`
 * when the connection is free, and passes the server's answers to the `handle` methods.
 */
export class RowsQuery {
  readonly name: string | undefined
  readonly text: string
  readonly values: readonly unknown[]
  /** pg replaces it to enforce `query_timeout`. */
  callback: (error: unknown, result?: ResultRows) => void
  readonly #rows: unknown[][] = []

  constructor(
    name: string | undefined,
    text: string,
    values: readonly unknown[],
    callback: RowsQuery['callback'],
  ) {
    this.name = name
    this.text = text
    this.values = values
    this.callback = callback
  }

  submit(wire: Wire): void {
    const { name, text, values } = this
    wire.stream.cork?.()
    try {
      if (name === undefined || wire.parsedStatements[name] === undefined) wire.parse({ name, text })
      wire.bind({ statement: name, values, valueMapper: asParameter })
      wire.execute()
      wire.sync()
    } finally {
      wire.stream.uncork?.()
    }
  }

  handleDataRow({ fields }: { fields: unknown[] }): void {
    this.#rows.push(fields)
  }

  handleError(error: unknown): void {
    this.callback(error)
  }

  handleReadyForQuery(): void {
    this.callback(null, { rows: this.#rows })
  }

  handleCommandComplete(): void {}
}

/** Unlike `deallocate`, the protocol's Close message needs no round trip and works through poolers. */
export function closeStatement(wire: Partial<Wire> | undefined, name: string): void {
  wire?.close?.({ type: 'S', name })
  delete wire?.parsedStatements?.[name]
}
