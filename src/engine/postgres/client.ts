// What the engine and `copy` need from a PostgreSQL driver. pg.ts implements it, with wire-query.ts for the protocol
// messages. No other file touches pg's objects. Failures are the driver's own errors, which errors.ts translates.

/** The part of a pg pool that the store uses, so that its types need no `@types` package. */
export interface PostgresPool {
  connect(): Promise<unknown>
  end(): Promise<void>
  on(event: 'error', listener: (error: Error) => void): unknown
  removeListener(event: 'error', listener: (error: Error) => void): unknown
}

export interface ResultField {
  readonly name: string
  readonly tableID: number
  readonly columnID: number
  readonly dataTypeID: number
}

/** Each value is the text that the server sent, or null, whatever type parsers the application has installed. */
export interface BatchResult {
  readonly rows: unknown[][]
  /** The server's summary of the statement, which begins with its command. */
  readonly tag: string
}

export interface Query {
  readonly sql: string
  readonly values: readonly unknown[]
  /** With a name, the statement is prepared on first use. */
  readonly name?: string
}

export interface Result {
  readonly rows: unknown[][]
  readonly command: string | null
  readonly rowCount: number | null
  readonly fields: readonly ResultField[]
}

/** One connection to the server. */
export interface Client {
  /** With a `name`, the statement is prepared on first use. SQL with several statements gives a result for each. */
  query(sql: string, values?: readonly unknown[], name?: string): Promise<Result | Result[]>
}

export interface PooledClient extends Client {
  /** The id of the server process, as reported at login. Not every client knows it. */
  readonly processId: number | undefined
  /** A batch takes one round trip, and outside a transaction is all or nothing. Other clients send it in turns. */
  readonly sendsBatches: boolean
  /** Runs statements whose result columns the caller knows. It adds each result as it comes, and stops at an error. */
  queryBatch(queries: readonly Query[], results: BatchResult[]): Promise<void>
  /** Frees a prepared statement on the server, without waiting for an answer. */
  closeStatement(name: string): void
  /** Returns the client to its pool. It is closed instead if `discard` is set or its connection was lost. */
  release(discard: boolean): void
}

export interface ClientPool {
  /** A connection is always represented by the same object, even across stores that share a pool. */
  acquire(): Promise<PooledClient>
  /** Ends a pool that was opened from a url. The application's own pool stays open. */
  close(): Promise<void>
}

/** A connection outside any pool. */
export interface DedicatedClient extends Client {
  /** Starts a query object that speaks the protocol itself, such as a COPY stream, and returns it. */
  submit<Query extends { submit(connection: never): void }>(query: Query): Query
  close(): Promise<void>
}
