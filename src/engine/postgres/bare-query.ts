import type { PostgresClient, PostgresResult, Wire } from './pg.js'

const asParameter = (value: unknown): unknown =>
  typeof value === 'object' || typeof value === 'string' ? value : String(value)

/**
 * A statement whose result the caller knows, as one of pg's custom queries. It asks for no description of the columns,
 * and keeps each row as the text that it arrived in. pg's own query spends a good part of a short call on both.
 */
class BareQuery {
  readonly name: string | undefined
  readonly text: string
  readonly values: readonly unknown[]
  /** pg replaces it to enforce `query_timeout`. */
  callback: (error: unknown, result?: Pick<PostgresResult, 'rows'>) => void
  readonly #rows: unknown[][] = []

  constructor(
    name: string | undefined,
    text: string,
    values: readonly unknown[],
    callback: BareQuery['callback'],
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

/** The native client and pipeline mode take no custom queries. */
export const takesBareQueries = (client: PostgresClient): boolean =>
  typeof client.connection?.bind === 'function' && !client.pipeline

export function bareQuery(
  client: PostgresClient,
  name: string | undefined,
  text: string,
  values: readonly unknown[],
): Promise<PostgresResult> {
  return new Promise((resolve, reject) => {
    const settle: BareQuery['callback'] = (error, result) =>
      error ? reject(error) : resolve(result as PostgresResult)
    const returned: unknown = client.query(new BareQuery(name, text, values, settle))
    // An application may have wrapped `query` in a function that can fail by itself.
    if (returned instanceof Promise) returned.catch(reject)
  })
}
