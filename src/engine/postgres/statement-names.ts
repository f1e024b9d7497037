import { Lru } from '../../util/lru.js'
import { memo } from '../../util/memo.js'
import type { PooledClient } from './client.js'

// Random, since processes behind one pooler share the server's statement names.
const prefix = `kysely_store_${Math.random().toString(36).slice(2, 10)}_`
let count = 0

/** Names are numbered in order across all connections, so every existing name has a lower number than this. */
export const nextStatementNumber = (): number => count

interface NumberedName {
  readonly name: string
  readonly number: number
}

/** The names of one connection's prepared statements. The least recently used are closed on the server. */
export class StatementNames {
  readonly #client: PooledClient
  readonly #evicted: string[] = []
  readonly #names = new Lru<string, NumberedName>(200, ({ name }) => this.#evicted.push(name))

  constructor(client: PooledClient) {
    this.#client = client
  }

  /** The name under which to run `sql` now. A name numbered below `staleBelow` is replaced with a new one. */
  nameFor(sql: string, staleBelow: number): string {
    const existing = this.#names.get(sql)
    if (existing && existing.number >= staleBelow) return existing.name
    const { name } = this.#names.set(sql, { name: prefix + count, number: count++ })
    // Statements are closed only here, just before another runs. After any message, a pooler reserves a server
    // connection for this client until a statement has finished.
    for (const evicted of this.#evicted.splice(0)) this.#client.closeStatement(evicted)
    return name
  }

  evict(sql: string): void {
    this.#names.delete(sql)
  }
}

export const statementNamesOf = memo((client: PooledClient) => new StatementNames(client))
