import { TransactionAbortedError } from '../errors.js'
import type { Table } from '../schema/model.js'
import { wait, type Eventually, type Steps } from '../util/eventually.js'
import { CallQueue } from './call-queue.js'
import type { BeginOptions, Connection } from './driver.js'
import { doomsTransaction } from './failure.js'

export interface TransactionSettings extends BeginOptions {
  /** The table that an error at commit names. */
  readonly table?: Table
}

const AFTER_DATABASE_ERROR =
  'The transaction cannot go on after a database error (the `cause`), and is rolled back. ' +
  'To recover from such an error, make the call inside a nested transaction.'

const AFTER_LOST_CALL =
  'The transaction cannot go on, and is rolled back. One of its calls ran inside a hook or nested transaction that ' +
  'had kept it waiting, and was undone when that failed (the `cause`). Await the two one after the other.'

/**
 * A transaction or a savepoint. It holds the connection, or its host's lock, from creation to end. It sends `begin`
 * only on request, since a call that is a single statement needs none.
 */
export class Transaction {
  readonly queue: CallQueue<Transaction> = new CallQueue<Transaction>(this)
  readonly parent?: Transaction
  readonly settings: TransactionSettings
  state: 'open' | 'committed' | 'rolled back' = 'open'

  readonly #connection: Connection
  readonly #release: (maybeInTransaction: boolean) => void
  readonly #root: Transaction
  /** The transaction that it is a savepoint of on the connection: its parent, unless it is a guest. See `CallQueue`. */
  readonly #host?: Transaction
  readonly #depth: number
  #begun = false
  /** The database error that doomed it, or the reason it was rolled back. */
  #cause?: unknown
  /** Once it is doomed, the message that refuses its calls. */
  #doomed?: string
  /** The transactions whose calls wrote inside this savepoint as guests. */
  #guestWriters?: Set<Transaction>
  /** On the root: the work now using the connection, which a rollback must not overtake. */
  #running?: Set<Promise<unknown>>

  constructor(
    within: Connection | Transaction,
    settings: TransactionSettings,
    release: (maybeInTransaction: boolean) => void,
    host?: Transaction,
  ) {
    const parent = within instanceof Transaction ? within : undefined
    this.parent = parent
    this.settings = settings
    this.#connection = within instanceof Transaction ? within.#connection : within
    this.#release = release
    this.#root = parent ? parent.#root : this
    this.#host = host
    this.#depth = host ? host.#depth + 1 : 0
    if (host) host.queue.holder = this
    if (parent) parent.queue.idleSince = undefined
  }

  get isGuest(): boolean {
    return this.#host !== this.parent
  }

  /** The user's code runs only after `begin`, so a savepoint that has not begun cannot be waiting for a call. */
  get canHost(): boolean {
    return this.#begun && !this.#root.#running?.size
  }

  noteWriteOf(writer: Transaction): void {
    ;(this.#guestWriters ??= new Set()).add(writer)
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
    if (this.#doomed) throw new TransactionAbortedError(this.#doomed, { cause: this.#cause })
  }

  doom(cause: unknown, message = AFTER_DATABASE_ERROR): void {
    if (!this.#doomed && this.state === 'open') this.#cause = cause
    this.#doomed ??= message
    if (this.settings.implicit) this.parent?.doom(cause, message)
  }

  /** Runs statements. The caller must hold the lock that `queue` gave it. */
  use<T>(work: (connection: Connection) => Eventually<T>): Eventually<T> {
    this.assertUsable()
    this.queue.idleSince = undefined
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
  };

  /** Waits for the calls already made, then commits. On failure it has rolled back. */
  *commit(): Steps<void> {
    const waiting = this.queue.lock('commit')
    const host = waiting ? yield* wait(waiting) : this
    try {
      if (host !== this) return this.#commitAroundGuest()
      const committing = this.use(
        (connection) => this.#begun && connection.commit(this.#depth, this.settings.table),
      )
      yield* wait(committing)
      this.state = 'committed'
      this.#release(false)
    } catch (error) {
      yield* wait(this.rollback(error))
      throw error
    } finally {
      host.queue.unlock()
    }
  }

  /** A guest that is still open may be awaiting this commit. Releasing the savepoint would end the guest's too. */
  #commitAroundGuest(): void {
    this.assertUsable()
    this.state = 'committed'
    void this.#releaseAfterGuest()
  }

  async #releaseAfterGuest(): Promise<void> {
    await this.queue.lock('commit')
    try {
      if (!this.#isUndoneByHost()) await this.#track(Promise.resolve(this.#connection.commit(this.#depth)))
    } catch (error) {
      this.#root.doom(error)
    }
    this.#release(false)
    this.queue.unlock()
  }

  /** Never rejects, so that the caller sees the original error. Calls that still wait in the queue are refused. */
  async rollback(reason?: unknown): Promise<void> {
    if (this.state !== 'open') return
    this.state = 'rolled back'
    this.#cause ??= reason
    if (this.#guestWriters || this.queue.holder) this.#doomOwnersOfGuests()
    let maybeInTransaction = false
    const running = this.#root.#running
    while (running?.size && !this.#isUndoneByHost()) await Promise.allSettled(running)
    if (this.#begun && !this.#isUndoneByHost()) {
      try {
        await this.#track(Promise.resolve(this.#connection.rollback(this.#depth)))
      } catch (error) {
        maybeInTransaction = true
        this.parent?.doom(this.#cause ?? error)
      }
    }
    this.#release(maybeInTransaction)
  }

  /** A rollback undoes the guests too, so the transactions that they belong to must not commit without them. */
  #doomOwnersOfGuests(): void {
    const ofOpenGuests = this.queue.savepoints().flatMap((it) => (it.isWithin(this) ? [] : it.parent!))
    for (let owner of [...(this.#guestWriters ?? []), ...ofOpenGuests]) {
      while (owner.state === 'committed' && owner.parent) owner = owner.parent
      if (owner.state === 'open') owner.doom(this.#cause, AFTER_LOST_CALL)
    }
  }

  #isUndoneByHost(): boolean {
    return this.#host !== undefined && (this.#host.state === 'rolled back' || this.#host.#isUndoneByHost())
  }
}
