import { AsyncLocalStorage } from 'node:async_hooks'
import type { DatabaseIntrospector, DialectAdapter, Kysely } from 'kysely'
import { ConnectionError, InvalidArgumentError } from '../errors.js'
import type { Model } from '../schema/model.js'
import { andThen, runSteps, wait, type Eventually, type Steps } from '../util/eventually.js'
import type { Purpose } from './call-queue.js'
import type { Compiler } from './compiler/compiler.js'
import type { Syntax } from './compiler/syntax.js'
import type { Connection, Driver } from './driver.js'
import { Transaction, type TransactionSettings } from './transaction.js'

/** All that differs between SQLite and PostgreSQL. */
export interface Platform {
  readonly name: 'sqlite' | 'postgres'
  /** The server's url, without user and password. */
  readonly label?: string
  /** Each statement costs a round trip, so it pays to make one statement of several. */
  readonly isRemote: boolean
  /** Reads by key may share a statement. That needs connections that are the same whoever asks for them. */
  readonly sharesReads: boolean
  readonly driver: Driver
  readonly syntax: Syntax
  readonly compiler: Compiler
  createAdapter(): DialectAdapter
  createIntrospector(db: Kysely<unknown>): DatabaseIntrospector
}

interface Ambient {
  /** The transaction that each engine's calls join. */
  readonly joined?: ReadonlyMap<Engine, Transaction>
  /** The transactions that `outside` has left, and their engines. Not even a call through their `tx` joins them. */
  readonly left?: ReadonlyMap<Transaction, Engine>
}

/** All engines share one AsyncLocalStorage, as on Node 20 each slows every promise. */
const ambient = new AsyncLocalStorage<Ambient>()

/** Decides where a call runs: in the transaction around it, or on a connection of its own. */
export class Engine {
  readonly model: Model
  readonly platform: Platform
  #held = 0
  #closing?: Promise<void>
  #onIdle?: () => void
  /** The engines that close together, in this order. */
  #group: readonly Engine[] = [this]

  constructor(model: Model, platform: Platform) {
    this.model = model
    this.platform = platform
  }

  get isClosing(): boolean {
    return this.#closing !== undefined
  }

  /** The transaction that a call joins. `explicit` is set where the call was made through a transaction's `tx`. */
  current(explicit?: Transaction): Transaction | undefined {
    const around = ambient.getStore()
    let transaction = around?.joined?.get(this)
    if (explicit && !transaction?.isWithin(explicit) && !around?.left?.has(explicit)) transaction = explicit
    for (; transaction?.state === 'committed'; transaction = transaction.parent) {
      if (transaction !== explicit) continue
      transaction.assertUsable()
      throw new InvalidArgumentError(
        'The call was made through a transaction that has committed. Await it inside, or make it through the store.',
      )
    }
    transaction?.assertUsable()
    return transaction
  }

  /** Runs the user's code so that every call it makes joins the transaction. */
  enter<T>(transaction: Transaction, code: () => T): T {
    const around = ambient.getStore()
    return ambient.run({ joined: new Map(around?.joined).set(this, transaction), left: around?.left }, code)
  }

  /** Runs the user's code so that its calls join none of the transactions around it, of any engine. */
  outside<T>(explicit: Transaction | undefined, code: () => T): T {
    const around = ambient.getStore()
    // Without dropping those that have ended, a chain of jobs that each start the next would keep them all.
    const left = new Map([...(around?.left ?? [])].filter(([{ state }]) => state === 'open'))
    for (const [engine, innermost] of [...(around?.joined ?? []), [this, explicit] as const]) {
      for (let transaction = innermost; transaction; transaction = transaction.parent)
        left.set(transaction, engine)
    }
    return ambient.run({ left }, code)
  }

  /** Runs one statement. */
  use<T>(
    explicit: Transaction | undefined,
    work: (connection: Connection) => Eventually<T>,
    purpose: Purpose = 'write',
  ): Eventually<T> {
    const transaction = this.current(explicit)
    if (transaction) return runSteps(this.#useInTransaction(explicit, transaction, work, purpose))
    const connection = this.acquire()
    return connection instanceof Promise
      ? connection.then((connection) => this.#useAndRelease(connection, work))
      : this.#useAndRelease(connection, work)
  }

  #useAndRelease<T>(connection: Connection, work: (connection: Connection) => Eventually<T>): Eventually<T> {
    let result: Eventually<T>
    try {
      result = work(connection)
    } catch (error) {
      this.release(connection)
      throw error
    }
    if (!(result instanceof Promise)) {
      this.release(connection)
      return result
    }
    return result.then(
      (value) => (this.release(connection), value),
      (error) => (this.release(connection), Promise.reject(error)),
    )
  }

  *#useInTransaction<T>(
    explicit: Transaction | undefined,
    transaction: Transaction,
    work: (connection: Connection) => Eventually<T>,
    purpose: Purpose,
  ): Steps<T> {
    const waiting = transaction.queue.lock(purpose)
    const host = waiting ? yield* wait(waiting) : transaction
    try {
      if (transaction.state !== 'committed') {
        const result = transaction.use(work)
        // In a user's transaction, calls that are made together take turns on both engines. See `#openSavepoint`.
        return yield* wait(transaction.settings.implicit ? result : Promise.resolve(result))
      }
    } finally {
      host.queue.unlock()
    }
    return yield* wait(this.use(explicit, work, purpose))
  }

  /** Opens a transaction, or a savepoint within the current one. The caller must end it. */
  open(explicit: Transaction | undefined, settings: TransactionSettings): Eventually<Transaction> {
    const parent = this.current(explicit)
    if (parent) return this.#openSavepoint(explicit, parent, settings)
    return andThen(
      this.acquire(),
      (connection) =>
        new Transaction(connection, settings, (maybeInTransaction) =>
          this.release(connection, maybeInTransaction),
        ),
    )
  }

  /** Asynchronous on SQLite too, so that on both engines calls made together take turns and fail with their parent. */
  async #openSavepoint(
    explicit: Transaction | undefined,
    parent: Transaction,
    settings: TransactionSettings,
  ): Promise<Transaction> {
    const waiting = parent.queue.lock(settings.readOnly ? 'read' : 'write')
    const host = waiting ? await waiting : parent
    if (parent.state === 'open') return new Transaction(parent, settings, () => host.queue.unlock(), host)
    host.queue.unlock()
    return this.open(explicit, settings)
  }

  /** Runs work in a new transaction or savepoint. The work must call `begin`, unless it is a single statement. */
  transact<T>(
    explicit: Transaction | undefined,
    settings: TransactionSettings,
    work: (transaction: Transaction) => Eventually<T>,
  ): Eventually<T> {
    return runSteps(this.#transact(explicit, settings, work))
  }

  *#transact<T>(
    explicit: Transaction | undefined,
    settings: TransactionSettings,
    work: (transaction: Transaction) => Eventually<T>,
  ): Steps<T> {
    const transaction = yield* wait(this.open(explicit, settings))
    let result: T
    try {
      result = yield* wait(work(transaction))
    } catch (error) {
      yield* wait(transaction.rollback(error))
      throw error
    }
    yield* transaction.commit()
    return result
  }

  acquire(): Eventually<Connection> {
    if (this.#closing) throw new ConnectionError('The store is closed. Create another to make more calls.')
    const connection = this.platform.driver.acquire()
    this.#held++
    return connection instanceof Promise
      ? connection.catch((error) => (this.#countRelease(), Promise.reject(error)))
      : connection
  }

  release(connection: Connection, maybeInTransaction?: boolean): void {
    connection.release(maybeInTransaction)
    this.#countRelease()
  }

  #countRelease(): void {
    if (--this.#held === 0) this.#onIdle?.()
  }

  /** Makes closing either engine close both. The other closes last, as an open transaction here may still use it. */
  closeWith(other: Engine): void {
    this.#group = other.#group = [this, other]
  }

  /** Refuses new calls, and lets those under way finish. */
  async close(): Promise<void> {
    for (const engine of this.#group) engine.#requireOutside()
    for (const engine of this.#group) await engine.#end()
  }

  #requireOutside(): void {
    const around = ambient.getStore()
    // Closing waits for open transactions, so it would also hang if awaited through `outside`.
    const enclosing = [...(around?.left ?? [])].flatMap(([left, engine]) => (engine === this ? left : []))
    for (let inside = around?.joined?.get(this); inside; inside = inside.parent) enclosing.push(inside)
    if (enclosing.some(({ state }) => state === 'open')) {
      throw new InvalidArgumentError(
        'The store cannot be closed inside its transaction. Close it afterwards.',
      )
    }
  }

  #end(): Promise<void> {
    this.#closing ??= new Promise<void>((resolve) => {
      if (this.#held === 0) resolve()
      else this.#onIdle = resolve
    }).then(() => this.platform.driver.close())
    return this.#closing
  }
}
