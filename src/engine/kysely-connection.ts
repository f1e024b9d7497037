import type { CompiledQuery, DatabaseConnection, QueryResult, TransactionSettings } from 'kysely'
import { InvalidArgumentError } from '../errors.js'
import { quote } from '../schema/model.js'
import { andThen, runSteps, type Eventually } from '../util/eventually.js'
import type { Connection } from './driver.js'
import type { Engine } from './engine.js'
import { executeQuery } from './execute-query.js'
import { checkIsolation } from './isolation.js'
import { Transaction } from './transaction.js'

// Saved at load, as an application's tests may fake timers later. Importing `node:process` would open the standard
// streams.
const { nextTick } = process

/**
 * The connection that the dialect hands to Kysely. Inside a store's transaction it joins that. Otherwise it holds a
 * real connection from its first statement until Kysely releases it.
 */
export class KyselyConnection implements DatabaseConnection {
  readonly #engine: Engine
  readonly #explicit?: Transaction
  readonly #actor?: string
  #connection?: Connection
  #maybeInTransaction = false
  /** The connection was acquired only for the open transaction, so it has no session state worth keeping. */
  #forTransaction = false
  #ending?: Transaction
  #released = false
  /** Kysely's transaction, then its savepoints. */
  readonly #stack: { readonly name?: string; readonly transaction: Transaction }[] = []

  constructor(engine: Engine, explicit?: Transaction, actor?: string) {
    this.#actor = actor
    this.#engine = engine
    this.#explicit = explicit
  }

  get transaction(): Transaction | undefined {
    return this.#stack.at(-1)?.transaction ?? this.#ending
  }

  /** The transaction to join, or else the connection to use. */
  #transactionOrConnection(): Eventually<Transaction | Connection> {
    if (this.#released) {
      throw new InvalidArgumentError(
        'The statement came after its transaction or connection ended. Await it inside.',
      )
    }
    return (
      this.transaction ??
      this.#connection ??
      this.#engine.current(this.#explicit) ??
      andThen(this.#engine.acquire(), (connection) => (this.#connection = connection))
    )
  }

  executeQuery<R>(query: CompiledQuery): Promise<QueryResult<R>> {
    if (this.#actor !== undefined && !this.transaction && mayWrite(query)) return this.#executeAsActor(query)
    try {
      return Promise.resolve(this.#execute(query))
    } catch (error) {
      return Promise.reject(error)
    }
  }

  async #executeAsActor<R>(query: CompiledQuery): Promise<QueryResult<R>> {
    // History records the actor per transaction, so even one statement needs one.
    await this.#begin({ implicit: true })
    try {
      const result = await this.#execute<R>(query)
      await this.commit()
      return result
    } finally {
      await this.rollback()
    }
  }

  #execute<R>(query: CompiledQuery): Eventually<QueryResult<R>> {
    const engine = this.#engine
    const work = (connection: Connection): Eventually<QueryResult<R>> =>
      executeQuery(engine, connection, query)
    return andThen(this.#transactionOrConnection(), (place) =>
      place instanceof Transaction
        ? engine.use(this.transaction ?? this.#explicit, work, onlyReads(query) ? 'read' : 'write')
        : work(place),
    )
  }

  /** Reads the result whole, so that no connection is held while the caller loops and makes other calls. */
  async *streamQuery<R>(query: CompiledQuery, chunkSize = 100): AsyncIterableIterator<QueryResult<R>> {
    const held = this.#connection !== undefined || this.transaction !== undefined
    const { rows } = await this.executeQuery<R>(query)
    if (!held) this.#releaseConnection()
    const size = Math.max(1, chunkSize)
    for (let start = 0; start < rows.length; start += size) yield { rows: rows.slice(start, start + size) }
  }

  begin({ isolationLevel, accessMode }: TransactionSettings, name?: string): Promise<void> {
    return this.#begin({ isolation: isolationLevel, readOnly: accessMode === 'read only' }, name)
  }

  async #begin(given: Transaction['settings'], name?: string): Promise<void> {
    const settings = { ...given, actor: this.#actor }
    const explicit = this.transaction ?? this.#explicit
    if (given.isolation) checkIsolation(given.isolation, this.#engine.current(explicit))
    if (!this.transaction) this.#forTransaction = !this.#connection
    const place = await this.#transactionOrConnection()
    const transaction =
      place instanceof Transaction
        ? await this.#engine.open(explicit, settings)
        : new Transaction(
            place,
            settings,
            (maybeInTransaction) => (this.#maybeInTransaction ||= maybeInTransaction),
          )
    try {
      await transaction.begin()
    } catch (error) {
      await transaction.rollback(error)
      if (!this.transaction && this.#forTransaction) this.#releaseConnection()
      throw error
    }
    this.#stack.push({ name, transaction })
  }

  /** Early releases of Kysely 0.28 go on to send the statements they had queued, which must not run on their own. */
  async end(how: 'commit' | 'rollback'): Promise<void> {
    this.#ending = this.#stack[0]?.transaction
    try {
      await this[how]()
    } finally {
      await new Promise((resolve) => nextTick(resolve))
      this.#ending = undefined
    }
  }

  async commit(depth = 0): Promise<void> {
    try {
      for (; this.#stack.length > depth; this.#stack.pop()) await runSteps(this.transaction!.commit())
    } catch (error) {
      // They stay on the stack, so that statements are refused until the caller rolls back.
      for (const { transaction } of this.#stack.slice(depth).reverse()) await transaction.rollback(error)
      // Kysely keeps its connection until then, which on SQLite would hold up every other call.
      if (depth === 0 && this.#forTransaction) this.#releaseConnection()
      throw error
    }
  }

  async rollback(depth = 0): Promise<void> {
    while (this.#stack.length > depth) await this.#stack.pop()!.transaction.rollback()
  }

  savepoint(name: string): Promise<void> {
    return this.begin({}, name)
  }

  async rollbackTo(name: string): Promise<void> {
    await this.rollback(this.#depthOf(name))
    await this.savepoint(name)
  }

  async releaseSavepoint(name: string): Promise<void> {
    await this.commit(this.#depthOf(name))
  }

  #depthOf(name: string): number {
    const depth = this.#stack.findLastIndex((entry) => entry.name === name)
    if (depth < 0) throw new InvalidArgumentError(`There is no savepoint ${quote(name)}. Make it first.`)
    return depth
  }

  async release(): Promise<void> {
    this.#released = true
    if (this.#stack.length > 0) await this.rollback()
    this.#releaseConnection()
  }

  #releaseConnection(): void {
    if (this.#connection) this.#engine.release(this.#connection, this.#maybeInTransaction)
    this.#connection = undefined
    this.#maybeInTransaction = false
  }
}

/** A select that takes no lock. Raw SQL may do anything. */
const onlyReads = ({ query }: CompiledQuery): boolean =>
  query.kind === 'SelectQueryNode' && query.with === undefined && !query.endModifiers?.length

/** Only statements that may write get a transaction, since others, such as `vacuum`, cannot run in one. */
const mayWrite = ({ query, sql }: CompiledQuery): boolean =>
  query.kind === 'SelectQueryNode'
    ? query.with !== undefined
    : /\b(insert|update|delete|merge|replace|call|do|select)\b/i.test(sql)
