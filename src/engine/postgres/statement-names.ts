import { Lru } from '../../util/lru.js'
import { memo } from '../../util/memo.js'
import type { PostgresClient } from './pg.js'

// Random, as processes behind one pooler share the server's names.
const prefix = `kysely_store_${Math.random().toString(36).slice(2, 10)}_`
let count = 0

/** The present moment, for `since`. */
export const namedSoFar = (): number => count

interface Named {
  readonly name: string
  readonly number: number
}

/** The named statements of one server connection. Their number is bounded, on the server too. */
export class StatementNames {
  readonly #connection: PostgresClient['connection']
  readonly #unwanted: string[] = []
  readonly #names = new Lru<string, Named>(200, ({ name }) => this.#unwanted.push(name))

  constructor({ connection }: PostgresClient) {
    this.#connection = connection
  }

  /** The name to send next. One that was given before `since` is replaced. */
  of(sql: string, since: number): string {
    const named = this.#names.get(sql)
    if (named && named.number >= since) return named.name
    const { name } = this.#names.set(sql, { name: prefix + count, number: count++ })
    // The protocol's own message needs no round trip, and passes poolers, which `deallocate` does not. It goes
    // just before a statement, as a pooler keeps its server connection for this client until one has ended.
    for (const old of this.#unwanted.splice(0)) {
      this.#connection?.close?.({ type: 'S', name: old })
      delete this.#connection?.parsedStatements?.[old]
    }
    return name
  }

  forget(sql: string): void {
    this.#names.delete(sql)
  }
}

export const statementNamesOf = memo((client: PostgresClient) => new StatementNames(client))
