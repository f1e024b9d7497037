import { Lru } from '../lru.js'
import { memo } from '../memo.js'
import type { PostgresClient } from './pg.js'

// Random, as processes behind one pooler share the server's names.
const prefix = `kysely_store_${Math.random().toString(36).slice(2, 10)}_`
let count = 0

/** The named statements of one server connection. Their number is bounded, on the server too. */
export class StatementNames {
  readonly #names: Lru<string, string>

  constructor({ connection }: PostgresClient) {
    // The protocol's own message needs no round trip, and passes poolers, which `deallocate` does not.
    this.#names = new Lru(200, (name) => {
      connection?.close?.({ type: 'S', name })
      delete connection?.parsedStatements?.[name]
    })
  }

  of(sql: string): string {
    return this.#names.get(sql) ?? this.#names.set(sql, prefix + count++)
  }

  forget(sql: string): void {
    this.#names.delete(sql)
  }
}

export const statementNamesOf = memo((client: PostgresClient) => new StatementNames(client))
