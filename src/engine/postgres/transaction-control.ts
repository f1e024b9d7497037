import type { BeginOptions, BoundStatement } from '../driver.js'

interface Control extends BoundStatement {
  /** The depth of the transaction or savepoint that it opens or sets up. */
  readonly depth?: number
  readonly role: 'open' | 'actor' | 'other'
}

const NONE = Object.freeze([])
/** The setting is local to the transaction, so the actor cannot leak to another client of a pooler. */
const SET_ACTOR = { sql: "select set_config('kysely_store.actor', $1, true)" }

const control = (sql: string, role: Control['role'] = 'other', depth?: number): Control => ({
  statement: { sql, replan: true },
  parameters: NONE,
  role,
  depth,
})

/**
 * The `begin`, `savepoint` and `release` statements that a connection has yet to send. They wait for the next statement
 * and share its round trip. A transaction in which nothing runs is never sent at all.
 */
export class TransactionControl {
  #pending: Control[] = []
  /** By depth. */
  readonly #options: BeginOptions[] = []

  /** How the innermost transaction or savepoint was begun, if nothing has run in it. */
  get untouched(): { readonly depth: number; readonly options: BeginOptions } | undefined {
    const opening = this.#pending.findLast(({ role }) => role === 'open')
    return opening && { depth: opening.depth!, options: this.#options[opening.depth!] }
  }

  /** Nothing has run in the outermost transaction, so the server is in none. */
  get isUnopened(): boolean {
    return this.#pending[0]?.depth === 0 && this.#pending[0].role === 'open'
  }

  begin(depth: number, options: BeginOptions): void {
    const { isolation, readOnly, actor } = (this.#options[depth] = options)
    const pending = this.#pending
    if (depth > 0) {
      pending.push(control(`savepoint kysely_store_${depth}`, 'open', depth))
      if (readOnly) pending.push(control('set transaction read only', 'other', depth))
    } else {
      const sql = `begin${isolation ? ` isolation level ${isolation}` : ''}${readOnly ? ' read only' : ''}`
      pending.push(control(sql, 'open', 0))
    }
    if (actor !== undefined) pending.push({ statement: SET_ACTOR, parameters: [actor], role: 'actor', depth })
  }

  /** Returns whether statements must now be sent. */
  commit(depth: number): boolean {
    const unsent = this.#takeUnsent(depth)
    // The last actor counts, also if nothing was written under it.
    if (unsent && depth > 0) this.#pending.push(...unsent.filter(({ role }) => role === 'actor'))
    if (!unsent) this.#pending.push(control(depth > 0 ? `release kysely_store_${depth}` : 'commit'))
    return !unsent && depth === 0
  }

  /** Returns whether statements must now be sent. */
  rollback(depth: number): boolean {
    if (this.#takeUnsent(depth)) return false
    // What still waits belongs to the part that is rolled back.
    this.#pending =
      depth > 0
        ? [control(`rollback to kysely_store_${depth}`), control(`release kysely_store_${depth}`)]
        : [control('rollback')]
    return true
  }

  #takeUnsent(depth: number): Control[] | undefined {
    const at = this.#pending.findIndex((it) => it.role === 'open' && it.depth === depth)
    return at < 0 ? undefined : this.#pending.splice(at)
  }

  /** The statements to send before the next one. */
  take(): readonly BoundStatement[] {
    return this.#pending.length === 0 ? NONE : this.#pending.splice(0)
  }

  /**
   * The same for a batch that is all that its transaction writes, if the server is in none yet and a plain one will do.
   * The batch is atomic by itself, so `begin` and `commit` need not be sent.
   */
  takeForWholeTransaction(): readonly BoundStatement[] | undefined {
    const [first, ...rest] = this.#pending
    const isPlain =
      this.isUnopened && first.statement.sql === 'begin' && rest.every(({ role }) => role === 'actor')
    return isPlain ? rest : undefined
  }

  clear(): void {
    this.#pending.length = 0
  }
}
