import { Mutex } from '../util/mutex.js'

/** What a caller wants the connection for. `write` is anything that a rollback would undo, row locks too. */
export type Purpose = 'read' | 'write' | 'commit'

/** What a queue needs of its transaction. */
interface QueueOwner<T extends QueueOwner<T>> {
  readonly queue: CallQueue<T>
  readonly state: 'open' | 'committed' | 'rolled back'
  readonly readOnly: boolean
  readonly isGuest: boolean
  readonly canHost: boolean
  isWithin(other: T): boolean
  noteWriteOf(writer: T): void
}

interface Waiter<T> {
  readonly purpose: Purpose
  readonly resolve: (host: T) => void
}

/**
 * How long a savepoint must be idle before a waiting call runs inside it, in ms. It may only be slow, so the more harm
 * a call can do there, the longer it waits: a write shares the savepoint's fate, and fails in a read-only one.
 */
const GRACE = { read: 1000, commit: 1000, write: 3000, writeInReadOnly: 30_000 }
const CHECK_INTERVAL = 100

/**
 * Runs the calls of one transaction one at a time, in order. A savepoint holds the lock from its start to its end.
 *
 * The user's code in a savepoint may await a call that is waiting here, such as a memoised read, and promises do not
 * show who awaits them. So once the innermost savepoint has been idle for a while, it becomes the host of the waiting
 * calls: they take its lock in place of this one, and run inside it as guests.
 */
export class CallQueue<T extends QueueOwner<T>> {
  /** The savepoint that holds the lock. */
  holder?: T
  /** When a waiting call first found the owner idle. Each of the owner's own calls clears it. */
  idleSince?: number

  readonly #owner: T
  readonly #mutex = new Mutex()
  #waiters?: Set<Waiter<T>>
  /** Runs while there are waiters. It keeps the process alive, as in a deadlock nothing else may. */
  #timer?: NodeJS.Timeout
  /** The queue that the guest holding the lock came from. */
  #guestFrom?: CallQueue<T>

  constructor(owner: T) {
    this.#owner = owner
  }

  /** Resolves to the transaction whose queue the caller must unlock. `undefined` means this one, with no wait. */
  lock(purpose: Purpose): Promise<T> | undefined {
    const turn = this.#mutex.lock()
    return turn && this.#wait(turn, purpose)
  }

  unlock(): void {
    this.holder = undefined
    this.#mutex.unlock()
    const queue = this.#guestFrom
    if (!queue) return
    this.#guestFrom = undefined
    // If the host was waiting for this guest, it goes on first and needs no other.
    setImmediate(() => queue.#admitGuest())
  }

  #wait(turn: Promise<void>, purpose: Purpose): Promise<T> {
    return new Promise((resolve) => {
      const waiter = { purpose, resolve }
      ;(this.#waiters ??= new Set()).add(waiter)
      ;(this.#timer ??= setInterval(() => this.#admitGuest(), CHECK_INTERVAL)).ref()
      void turn.then(() => (this.#remove(waiter) ? resolve(this.#owner) : this.#mutex.unlock()))
    })
  }

  /** Returns false if the waiter has already left as a guest. */
  #remove(waiter: Waiter<T>): boolean {
    if (!this.#waiters!.delete(waiter)) return false
    if (this.#waiters!.size === 0) {
      clearInterval(this.#timer)
      this.#timer = undefined
    }
    return true
  }

  #admitGuest(): void {
    const savepoints = this.savepoints()
    const host = savepoints.at(-1)
    if (!host || !this.#timer) return
    const waiter = this.#nextGuest(savepoints)
    if (!waiter) return void this.#timer.unref()
    this.#timer.ref()

    const { queue } = host
    if (queue.#mutex.locked || !host.canHost) return
    const writes = waiter.purpose === 'write'
    const grace = writes && host.readOnly ? GRACE.writeInReadOnly : GRACE[waiter.purpose]
    const now = performance.now()
    if (now - (queue.idleSince ??= now) < grace) return

    if (writes) for (const savepoint of savepoints) savepoint.noteWriteOf(this.#owner)
    void queue.#mutex.lock()
    queue.#guestFrom = this
    this.#remove(waiter)
    waiter.resolve(host)
  }

  #nextGuest(savepoints: readonly T[]): Waiter<T> | undefined {
    const owner = this.#owner
    const waiters = [...this.#waiters!]
    // A commit waits for the owner's own savepoints, however long they take. It can only pass another's guest.
    const mayCommit =
      owner.state === 'open' && !savepoints.some((it) => it.state === 'open' && it.isWithin(owner))
    // When a guest stalls too, the calls probably all await one read. Reaching it in order would take a wait for each.
    const read = savepoints.at(-1)!.isGuest ? waiters.find(({ purpose }) => purpose === 'read') : undefined
    return read ?? waiters.find(({ purpose }) => purpose !== 'commit' || mayCommit)
  }

  /** The savepoints that are now open on the connection inside the owner, outermost first. */
  savepoints(): T[] {
    const savepoints: T[] = []
    for (let inner = this.holder; inner; inner = inner.queue.holder) savepoints.push(inner)
    return savepoints
  }
}
