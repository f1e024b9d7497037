import { TransactionAbortedError } from '../errors.js'
import type { Table } from '../schema/model.js'
import type { Eventually } from '../util/eventually.js'
import { Mutex } from '../util/mutex.js'
import type { BeginOptions, Connection } from './driver.js'
import { doomsTransaction } from './failure.js'

export interface TransactionSettings extends BeginOptions {
  /** It wraps a single call of the store, so a database error in it also dooms the enclosing transaction. */
  readonly implicit?: boolean
  /** The table that an error at commit names. */
  readonly table?: Table
}

/**
 * A transaction or a savepoint. It holds the connection, or its parent's mutex, from creation to end. It sends `begin`
 * only on request, since a call that is a single statement needs none.
 */
export class Transaction {
  /** Calls and nested transactions take this, so they run one at a time. */
  readonly mutex = new Mutex()
  readonly parent?: Transaction
  readonly settings: TransactionSettings
  state: 'open' | 'committed' | 'rolled back' = 'open'

  readonly #connection: Connection
  readonly #release: (maybeInTransaction: boolean) => void
  readonly #root: Transaction
  readonly #depth: number
  #begun = false
  /** The database error that doomed it, or the reason it was rolled back. */
  #cause?: unknown
  #doomed = false
  /** On the root: the work now using the connection, which a rollback must not overtake. */
  #running?: Set<Promise<unknown>>

  constructor(
    within: Connection | Transaction,
    settings: TransactionSettings,
    release: (maybeInTransaction: boolean) => void,
  ) {
    const parent = within instanceof Transaction ? within : undefined
    this.parent = parent
    this.settings = settings
    this.#connection = within instanceof Transaction ? within.#connection : within
    this.#release = release
    this.#root = parent ? parent.#root : this
    this.#depth = parent ? parent.#depth + 1 : 0
  }

  get readOnly(): boolean {
    return this.settings.readOnly === true || this.parent?.readOnly === true
  }

  get isolation(): BeginOptions['isolation'] {
    return this.#root.settings.isolation
  }

  isWithin(other: Transaction): boolean {
    return this === other || this.parent?.isWithin(other) === true
  }

  assertUsable(): void {
    this.parent?.assertUsable()
    if (this.state === 'rolled back') {
      throw new TransactionAbortedError(
        'The call belongs to a transaction that was rolled back. Await every call inside the transaction.',
        { cause: this.#cause },
      )
    }
    if (this.#doomed) {
      throw new TransactionAbortedError(
        'The transaction cannot go on after a database error (the `cause`), and is rolled back. ' +
          'To recover from such an error, make the call inside a nested transaction.',
        { cause: this.#cause },
      )
    }
  }

  doom(cause: unknown): void {
    if (!this.#doomed && this.state === 'open') this.#cause = cause
    this.#doomed = true
    if (this.settings.implicit) this.parent?.doom(cause)
  }

  /** Runs statements. The caller must hold the mutex. */
  use<T>(work: (connection: Connection) => Eventually<T>): Eventually<T> {
    this.assertUsable()
    try {
      const result = work(this.#connection)
      return result instanceof Promise ? this.#track(result) : result
    } catch (error) {
      return this.#fail(error)
    }
  }

  #track<T>(work: Promise<T>): Promise<T> {
    const running = (this.#root.#running ??= new Set()).add(work)
    return work.then(
      (result) => (running.delete(work), result),
      (error) => (running.delete(work), this.#fail(error)),
    )
  }

  #fail(error: unknown): never {
    if (doomsTransaction(error)) this.doom(error)
    throw error
  }

  readonly begin = (): Eventually<void> => {
    if (this.#begun) return undefined
    this.assertUsable()
    this.#begun = true
    return this.use((connection) => connection.begin(this.#depth, this.settings)) as Eventually<void>
  }

  /** Waits for the calls already made, then commits. On failure it has rolled back. */
  async commit(): Promise<void> {
    const waiting = this.mutex.lock()
    if (waiting) await waiting
    try {
      const committing = this.use(
        (connection) => this.#begun && connection.commit(this.#depth, this.settings.table),
      )
      if (committing instanceof Promise) await committing
      this.state = 'committed'
      this.#release(false)
    } catch (error) {
      await this.rollback(error)
      throw error
    } finally {
      this.mutex.unlock()
    }
  }

  /** Never rejects, so that the caller sees the original error. Calls that still wait for the mutex are refused. */
  async rollback(reason?: unknown): Promise<void> {
    if (this.state !== 'open') return
    this.state = 'rolled back'
    this.#cause ??= reason
    let maybeInTransaction = false
    const running = this.#root.#running
    while (running?.size && !this.#isUndoneByParent()) await Promise.allSettled(running)
    if (this.#begun && !this.#isUndoneByParent()) {
      try {
        await this.#track(Promise.resolve(this.#connection.rollback(this.#depth)))
      } catch (error) {
        maybeInTransaction = true
        this.parent?.doom(this.#cause ?? error)
      }
    }
    this.#release(maybeInTransaction)
  }

  #isUndoneByParent(): boolean {
    return (
      this.parent !== undefined && (this.parent.state === 'rolled back' || this.parent.#isUndoneByParent())
    )
  }
}
