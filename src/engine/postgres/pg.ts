/** The part of a pg pool that the store uses, so that its types need no `@types` package. */
export interface PostgresPool {
  connect(): Promise<unknown>
  end(): Promise<void>
  on(event: 'error', listener: (error: Error) => void): unknown
  removeListener(event: 'error', listener: (error: Error) => void): unknown
}

export interface PostgresField {
  readonly name: string
  readonly tableID: number
  readonly columnID: number
  readonly dataTypeID: number
}

export interface PostgresResult {
  readonly command: string | null
  readonly rowCount: number | null
  readonly rows: unknown[][]
  readonly fields: readonly PostgresField[]
}

export interface PostgresClient {
  query(config: object): Promise<PostgresResult | PostgresResult[]>
  release(destroy?: boolean): void
  on(event: 'error', listener: () => void): unknown
  removeListener(event: 'error', listener: () => void): unknown
  /** The server process that the other end named at login. */
  readonly processID?: number | null
  readonly pipeline?: boolean
  /** The native client has none. */
  readonly connection?: Partial<Wire>
}

/** A client's connection, which sends the protocol's messages. */
export interface Wire {
  readonly stream: { cork?(): void; uncork?(): void }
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
