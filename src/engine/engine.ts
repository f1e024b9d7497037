import { AsyncLocalStorage } from 'node:async_hooks'
import type { DatabaseIntrospector, DialectAdapter, Kysely } from 'kysely'
import { ConnectionError, InvalidArgumentError } from '../errors.js'
import type { Model } from '../schema/model.js'
import type { Eventually } from '../util/eventually.js'
import type { Compiler } from './compiler/compiler.js'
import type { Syntax } from './compiler/syntax.js'
import type { Connection, Driver } from './driver.js'
import { PlanCache } from './plans/cache-key.js'
import { Transaction, type TransactionSettings } from './transaction.js'

/** All that differs between SQLite and PostgreSQL. */
export interface Platform {
  readonly name: 'sqlite' | 'postgres'
  /** The server's url, without user and password. */
  readonly label?: string
  readonly driver: Driver
  readonly syntax: Syntax
  readonly compiler: Compiler
  createAdapter(): DialectAdapter
  createIntrospector(db: Kysely<unknown>): DatabaseIntrospector
}

/** The open transaction of each engine. They share one AsyncLocalStorage, as on Node 20 each slows every promise. */
const ambient = new AsyncLocalStorage<ReadonlyMap<Engine, Transaction>>()

/** Decides where a call runs: in the transaction around it, or on a connection of its own. */
export class Engine {
  readonly model: Model
  readonly platform: Platform
  readonly plans = new PlanCache()
  #held = 0
  #closing?: Promise<void>
  #onIdle?: () => void
  /** The engines that close together, in this order. */
  #group: readonly Engine[] = [this]

  constructor(model: Model, platform: Platform) {
    this.model = model
    this.platform = platform
  }

  /** The transaction that a call joins. `explicit` is set where the call was made through a transaction's `tx`. */
  current(explicit?: Transaction): Transaction | undefined {
    let transaction = ambient.getStore()?.get(this)
    if (explicit && !transaction?.isWithin(explicit)) transaction = explicit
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
    return ambient.run(new Map(ambient.getStore()).set(this, transaction), code)
  }

  /** Runs one statement. */
  use<T>(explicit: Transaction | undefined, work: (connection: Connection) => Eventually<T>): Eventually<T> {
    const transaction = this.current(explicit)
    if (transaction) return this.#useInTransaction(explicit, transaction, work)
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

  async #useInTransaction<T>(
    explicit: Transaction | undefined,
    transaction: Transaction,
    work: (connection: Connection) => Eventually<T>,
  ): Promise<T> {
    const waiting = transaction.mutex.lock()
    if (waiting) await waiting
    try {
      if (transaction.state !== 'committed') return await transaction.use(work)
    } finally {
      transaction.mutex.unlock()
    }
    return this.use(explicit, work)
  }

  /** Opens a transaction, or a savepoint within the current one. The caller must end it. */
  async open(explicit: Transaction | undefined, settings: TransactionSettings): Promise<Transaction> {
    for (let parent; (parent = this.current(explicit)); parent.mutex.unlock()) {
      const { mutex } = parent
      const waiting = mutex.lock()
      if (waiting) await waiting
      if (parent.state === 'open') return new Transaction(parent, settings, () => mutex.unlock())
    }
    const connection = await this.acquire()
    return new Transaction(connection, settings, (maybeInTransaction) =>
      this.release(connection, maybeInTransaction),
    )
  }

  /** Runs work in a new transaction or savepoint. The work must call `begin`, unless it is a single statement. */
  async transact<T>(
    explicit: Transaction | undefined,
    settings: TransactionSettings,
    work: (transaction: Transaction) => Eventually<T>,
  ): Promise<T> {
    const transaction = await this.open(explicit, settings)
    let result: T
    try {
      result = await work(transaction)
    } catch (error) {
      await transaction.rollback(error)
      throw error
    }
    await transaction.commit()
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
    for (let inside = ambient.getStore()?.get(this); inside; inside = inside.parent) {
      if (inside.state !== 'open') continue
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
